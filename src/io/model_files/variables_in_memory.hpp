#pragma once

#include <filesystem>
#include <map>
#include <string>

#include "io/model_files/model_file.hpp"

namespace kalmia::model_files {

/// While it lives, some variables of a file have their values in the caller's memory, and the file
/// only describes them. This is how Python's arrays take the same path as any file. It holds for
/// the thread that made it.
class VariablesInMemory {
 public:
  /// By name: all values, in the variable's own type and order.
  using Values = std::map<std::string, void*>;

  /// The analysis that is written to `output` replaces the values. With `files_are_whole`, the two
  /// files are read and written as well.
  VariablesInMemory(std::filesystem::path input, const std::filesystem::path& output, Values values,
                    bool files_are_whole);
  VariablesInMemory(const VariablesInMemory&) = delete;
  VariablesInMemory& operator=(const VariablesInMemory&) = delete;
  ~VariablesInMemory();

  /// Each returns whether the file itself can be left alone.
  static bool read(const Variable& variable, const Slab& slab, void* values);
  static bool write(const Variable& variable, const Slab& slab, const void* values);

 private:
  char* find(const Variable& variable, const std::filesystem::path& file) const;

  std::filesystem::path input_;
  std::filesystem::path output_;
  Values values_;
  bool files_are_whole_;
  const VariablesInMemory* outer_;
};

}  // namespace kalmia::model_files
