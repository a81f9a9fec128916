#pragma once
// Cuts the ranks' shares of the columns of model files into requests, and reads them.

#include <filesystem>
#include <string>
#include <vector>

#include "io/model_files/member_files.hpp"
#include "parallel/ensemble.hpp"

namespace kalmia::model_files {

/// Small enough that a block is still in the cache when it is swapped, converted and checked.
inline constexpr Index block_bytes = 1 << 19;

std::vector<Index> block_shape(const Variable& variable, const Placement& placement,
                               Index request_bytes);
/// What a block has in common with each box, where that is something.
std::vector<Slab> parts_in(const Slab& block, const std::vector<Slab>& boxes);
/// Visits the slabs that make up a range of columns, block by block.
void for_each_part(const Variable& variable, const FieldOrder& order, Index request_bytes,
                   const std::function<void(const Slab&)>& visit);

/// The columns that one rank reads and writes.
Range share_of_columns(const Communicator& comm, const Placement& placement, int rank);

/// Reads a range of columns into `values`, as FieldOrder lays them out, and flags the rows that are
/// missing. No request exceeds `request_bytes`, unless one chunk does. Returns false if no
/// value looks like an undeclared fill value.
bool read_columns(const Variable& variable, const FieldOrder& order, Index request_bytes,
                  double* values, std::uint8_t* is_missing);
/// The same in single precision, which may not hold the file's codes. Missing values become NaN.
bool read_columns(const Variable& variable, const FieldOrder& order, Index request_bytes,
                  float* values, std::uint8_t* is_missing);

/// Reads a range of columns of a variable without members. Missing values become NaN.
std::vector<double> read_columns(const Variable& variable, const Placement& placement,
                                 Range columns);

/// The same for a variable of any shape that is small, such as an axis.
std::vector<double> read_line(const Variable& variable);

/// The variable of `file` that stands for `first`, which is the first member's.
const Variable& counterpart(const ModelFile& file, const Variable& first);

struct StoredField {
  const Variable* variable;  ///< in the first file
  Placement placement;
};

}  // namespace kalmia::model_files
