#pragma once

#include "io/model_files/transfer.hpp"

namespace kalmia::model_files {

enum class Written { analysis, increments };

/// Writes each input again as the partial file of its output, with the ensemble's values for
/// `fields`, which are those of its layout. Returns, by field, how many of this rank's values were
/// clamped to fit their type. Collective over the ranks that share the files.
std::vector<Index> rewrite(const Communicator& sharers, const MemberFiles& inputs,
                           const std::vector<std::filesystem::path>& outputs,
                           const std::vector<StoredField>& fields, const Ensemble& ensemble,
                           Written what);

}  // namespace kalmia::model_files
