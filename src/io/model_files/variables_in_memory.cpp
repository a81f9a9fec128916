#include "io/model_files/variables_in_memory.hpp"

#include <utility>

#include "core/files.hpp"
#include "io/parallel_file.hpp"

namespace kalmia::model_files {
namespace {

thread_local const VariablesInMemory* lent_variables = nullptr;

}  // namespace

VariablesInMemory::VariablesInMemory(std::filesystem::path input,
                                     const std::filesystem::path& output, Values values,
                                     bool files_are_whole)
    : input_(std::move(input)),
      output_(partial_path(output)),
      values_(std::move(values)),
      files_are_whole_(files_are_whole),
      outer_(std::exchange(lent_variables, this)) {}

VariablesInMemory::~VariablesInMemory() { lent_variables = outer_; }

char* VariablesInMemory::find(const Variable& variable, const std::filesystem::path& file) const {
  const auto found = values_.find(variable.name);
  std::error_code absent_file;
  if (found == values_.end() ||
      (variable.file->path() != file &&
       !std::filesystem::equivalent(variable.file->path(), file, absent_file)))
    return nullptr;
  return static_cast<char*>(found->second);
}

bool VariablesInMemory::read(const Variable& variable, const Slab& slab, void* values) {
  const VariablesInMemory* lent = lent_variables;
  const char* whole =
      lent == nullptr || lent->files_are_whole_ ? nullptr : lent->find(variable, lent->input_);
  if (whole == nullptr) return false;
  if (slab.size() > 0)
    extract(slab, static_cast<char*>(values), variable.whole(), whole,
            netcdf_type_bytes(variable.type));
  return true;
}

bool VariablesInMemory::write(const Variable& variable, const Slab& slab, const void* values) {
  const VariablesInMemory* lent = lent_variables;
  char* whole = lent == nullptr ? nullptr : lent->find(variable, lent->output_);
  if (whole == nullptr) return false;
  if (slab.size() > 0)
    insert(slab, static_cast<const char*>(values), variable.whole(), whole,
           netcdf_type_bytes(variable.type));
  return !lent->files_are_whole_;
}

}  // namespace kalmia::model_files
