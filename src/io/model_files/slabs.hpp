#pragma once
// Which parts of a variable in a file belong to a range of columns, and where they go in memory.

#include <cstdint>
#include <functional>
#include <vector>

#include "core/numbers.hpp"

namespace kalmia::model_files {

/// A box of a variable's values, outermost dimension first.
struct Slab {
  std::vector<Index> start;
  std::vector<Index> count;

  Index size() const;
};

Slab overlap(const Slab& a, const Slab& b);

/// The smallest slab that holds both.
Slab hull(const Slab& a, const Slab& b);

/// Copies a part's values, each of `bytes`, to their places among those of the whole.
void insert(const Slab& part, const char* from, const Slab& whole, char* to, Index bytes);
/// The other way.
void extract(const Slab& part, char* to, const Slab& whole, const char* from, Index bytes);

/// What a dimension means. Only one index of a fixed dimension, such as time, is used.
/// Columns count x fastest, then y, then the panels of a cubed sphere.
enum class Axis { x, y, z, member, fixed, panel };

/// The meaning of each of a variable's dimensions.
struct Placement {
  std::vector<Axis> axes;
  Slab whole;  ///< all that is used of the variable

  bool has(Axis axis) const;
  /// 1 along an axis that the variable lacks.
  Index size(Axis axis) const;
  Index columns() const { return size(Axis::x) * size(Axis::y) * size(Axis::panel); }

  /// At most three boxes in each panel: the end of a row, whole rows, and the start of a row.
  std::vector<Slab> boxes(Range columns) const;
  /// The shape of about `limit` values that are near each other in the file, in whole chunks.
  std::vector<Index> block_shape(std::vector<Index> chunk, Index limit) const;
};

/// Visits, in file order, the parts of `region` in each block of a variable cut into `shape`.
void for_each_block(const Slab& region, const std::vector<Index>& shape,
                    const std::function<void(const Slab&)>& visit);

/// Values that follow each other in a slab, and are evenly spaced in memory.
struct Run {
  Index stored = 0;  ///< the first one's place in the slab
  Index value = 0;   ///< and in memory
  Index row = 0;
  Index count = 1;
  Index value_step = 1;
  Index row_step = 1;
};

/// A field in memory, indexed
/// [column − columns.begin + columns.size() × level + member_step × member].
struct FieldOrder {
  const Placement& placement;
  Range columns;
  Index member_step;

  std::vector<Run> runs(const Slab& slab) const;
};

/// Whether the runs are one stretch of memory, in the slab's own order.
bool is_dense(const std::vector<Run>& runs);

}  // namespace kalmia::model_files
