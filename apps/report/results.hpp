#pragma once
// What a run left in its output directory. Whatever is missing or malformed is rejected.

#include "core/summary.hpp"
#include "io/model_files/model_file.hpp"

namespace kalmia::report {

using model_files::Variable;

/// One of Kalmia's own NetCDF outputs.
class ResultFile {
 public:
  ResultFile(const std::filesystem::path& path, Index newest_version);

  const std::vector<Variable>& variables() const { return file_.variables(); }
  bool has(const std::string& name) const { return file_.find(name) != nullptr; }
  /// The name of the variable with these attributes, apart from tracks; empty if there is none.
  std::string find(const std::string& field, const std::string& quantity) const;
  /// It has at least one dimension.
  const Variable& variable(const std::string& name) const;

  /// Of a variable with one dimension.
  std::vector<double> list(const std::string& name) const;
  std::vector<std::string> texts(const std::string& name) const;
  /// The values at some places of the first dimension, each of which must have `size`.
  std::vector<double> rows(const std::string& name, Range places, Index size) const;
  Index length(const std::string& name) const { return variable(name).dimensions[0].length; }

  [[noreturn]] void reject_damage(const std::string& finding) const;

 private:
  model_files::ModelFile file_;
};

struct Results {
  explicit Results(const std::filesystem::path& directory);

  /// NaN, or empty, if the summary has no such entry.
  double number(const std::vector<std::string>& path) const;
  std::string text(const std::vector<std::string>& path) const;
  /// The names directly below a path of the summary.
  std::vector<std::string> names_under(const std::vector<std::string>& path) const;

  /// Empty if the summary has no such list.
  std::vector<double> numbers(const std::vector<std::string>& path) const;
  bool is_twin() const { return diagnostics.has("truth_ranks"); }
  /// This run, then the other, if there is one.
  std::vector<const Results*> runs() const;
  /// A curve's or row's name, followed by this run's if it is the one laid over another.
  std::string label(const std::string& what) const { return is_other ? what + ", " + name : what; }

  std::string name;  ///< short, after its directory
  const Results* other = nullptr;
  bool is_other = false;
  Summary summary;
  ResultFile diagnostics;
  ResultFile observations;
};

}  // namespace kalmia::report
