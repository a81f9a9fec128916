#pragma once
// Moves values between the variables of model files and the ranks' shares of their columns.

#include <filesystem>
#include <string>
#include <vector>

#include "io/model_files/member_files.hpp"
#include "parallel/ensemble.hpp"

namespace kalmia::model_files {

/// The columns that one rank reads and writes.
Range share_of_columns(const Communicator& comm, const Placement& placement, int rank);

/// Reads a range of columns into `values`, as FieldOrder lays them out, and flags the rows that are
/// missing. No request exceeds `request_bytes`, unless one chunk does.
void read_columns(const Variable& variable, const FieldOrder& order, Index request_bytes,
                  double* values, std::uint8_t* is_missing);

/// Reads a range of columns of a variable without members. Missing values become NaN.
std::vector<double> read_columns(const Variable& variable, const Placement& placement,
                                 Range columns);
/// The same for the whole of a two-dimensional variable, in the order of the file.
std::vector<double> read_table(const Variable& variable);

/// The variable of `file` that stands for `first`, which is the first member's.
const Variable& counterpart(const ModelFile& file, const Variable& first);

struct StoredField {
  const Variable* variable;  ///< in the first file
  Placement placement;
};

/// Writes each input again as the partial file of its output, with the ensemble's values for
/// `fields`, which are those of its layout. Returns, by field, how many of this rank's values were
/// clamped to fit their type. Collective over the ranks that share the files.
std::vector<Index> rewrite(const Communicator& sharers, const MemberFiles& inputs,
                           const std::vector<std::filesystem::path>& outputs,
                           const std::vector<StoredField>& fields, const Ensemble& ensemble);

}  // namespace kalmia::model_files
