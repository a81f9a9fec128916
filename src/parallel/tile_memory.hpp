#pragma once

#include <optional>
#include <span>
#include <vector>

#include "linalg/matrix.hpp"
#include "parallel/carried_memory.hpp"
#include "parallel/communicator.hpp"

namespace kalmia {

/// One of several tiles of a structured grid on one rank.
struct Patch {
  Index nx = 0;
  Index ny = 1;
  std::array<Index, 2> first{};  ///< the global indices of its first column

  Index columns() const { return nx * ny; }
};

/// The part of a grid that one rank of a model task holds.
struct TileShape {
  Index nx = 0;
  Index ny = 1;
  Index levels = 1;
  bool is_replicated = false;  ///< parameters: every rank of the task has the one column
  /// If there are any, the columns are theirs in turn, and nx counts them all.
  std::vector<Patch> patches = {};

  Index columns() const { return nx * ny; }
  Index points() const { return columns() * levels; }
  /// The patches, or else the whole as one.
  std::vector<Patch> parts() const {
    return patches.empty() ? std::vector{Patch{nx, ny}} : patches;
  }
};

/// One member's fields on a model rank, numbered as in the layout, wherever they lie in memory.
class TileMemory {
 public:
  /// Takes an array for each of the shape's parts. Without any, a field reads as zeros and ignores
  /// what is written.
  void add(const TileShape& shape, std::span<const Array> values);
  /// Adds what of `state` lies outside the fields to the carried words. Call it after add().
  void carry(std::span<const Bytes> state);
  /// Fields of the same shapes, in memory of its own, and no carried words.
  TileMemory blank_copy() const;
  /// All values and words, for restore().
  std::vector<double> save() const;
  void restore(const std::vector<double>& saved) const;

  Index fields() const { return std::ssize(parts_); }
  Index carried_words() const { return carried_.words(); }
  const TileShape& shape(Index field) const { return parts_[field].shape; }
  double at(Index field, Index column, Index level) const;

  /// The other side is indexed [column − columns.begin + level × level_stride]. The field after
  /// the last is the carried words, as the columns of one level.
  void read(Index field, Range columns, double* to, Index level_stride) const;
  void write(Index field, Range columns, const double* from, Index level_stride) const;
  /// Adds a multiple of a blank_copy(). Where that is zero, no bit changes.
  void add_scaled(const TileMemory& increments, double factor) const;

  /// The first point that is not finite, of those not excused by `is_missing`, which may be empty.
  std::optional<Index> find_non_finite(Index field, std::span<const std::uint8_t> is_missing) const;
  /// Copies the parameters from the task's first rank to its others. Collective on the task.
  void share_parameters(const Communicator& task) const;

 private:
  struct Slab {
    Range columns;
    void* data;
    bool is_float;
    Index row_length;  // of the runs that have one stride
    std::array<Index, 3> strides;
  };
  struct Part {
    TileShape shape;
    std::vector<Slab> slabs;
  };
  template <class Visit>
  void for_each_run(Index field, Range columns, Index level_stride, Visit visit) const;

  std::vector<Part> parts_;
  CarriedMemory carried_;
  std::shared_ptr<Matrix> own_;
};

}  // namespace kalmia
