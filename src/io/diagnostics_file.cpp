#include "io/diagnostics_file.hpp"

#include "io/observations/line_reader.hpp"
#include "io/parallel_file.hpp"

namespace kalmia {
namespace {

using Type = ParallelFile::Type;

std::vector<Diagnostic::Axis> axes_of(const Diagnostic& diagnostic) {
  std::vector<Diagnostic::Axis> axes = diagnostic.axes;
  if (diagnostic.texts.empty()) return axes;
  Index width = 1;
  for (const std::string& text : diagnostic.texts)
    width = std::max(width, std::ssize(obs_io::as_utf8(text)));
  axes.push_back({diagnostic.name + "_length", width});
  return axes;
}

int define(ParallelFile& file, const Diagnostic& diagnostic, std::map<std::string, int>& known) {
  std::vector<int> dimensions;
  for (const auto& [name, length] : axes_of(diagnostic)) {
    if (length == 0) return -1;
    if (!known.contains(name)) known[name] = file.add_dimension(name, length);
    dimensions.push_back(known[name]);
  }
  const bool is_text = !diagnostic.texts.empty();
  const int variable =
      file.add_variable(diagnostic.name, is_text ? Type::text : Type::float64, dimensions);
  for (const auto& [name, text] : diagnostic.attributes) {
    if (!text.empty()) file.set_attribute(variable, name, text);
  }
  if (is_text) file.set_attribute(variable, "_Encoding", "utf-8");  // or xarray gives bytes
  if (!is_text && !known.contains(diagnostic.name))  // a coordinate variable may have no gaps
    file.set_attribute(variable, "_FillValue", Type::float64, {absent});
  return variable;
}

void put(ParallelFile& file, int variable, const Diagnostic& diagnostic, bool is_root) {
  const std::vector<Diagnostic::Axis> axes = axes_of(diagnostic);
  std::vector<Index> start;
  std::vector<Index> count;
  for (std::size_t i = 0; i < axes.size(); ++i) {
    const Range range =
        diagnostic.slab.empty() ? Range{0, is_root ? axes[i].length : 0} : diagnostic.slab[i];
    start.push_back(range.begin);
    count.push_back(range.size());
  }
  if (diagnostic.texts.empty()) return file.put(variable, start, count, diagnostic.values.data());
  std::string characters;
  for (const std::string& text : diagnostic.texts) {
    const std::size_t end = characters.size() + axes.back().length;
    characters.append(obs_io::as_utf8(text)).resize(end);
  }
  file.put(variable, start, count, characters.c_str());
}

}  // namespace

void write_diagnostics(const Communicator& comm, const std::vector<Diagnostic>& diagnostics,
                       const std::filesystem::path& directory) {
  ParallelFile file(comm, directory / diagnostics_file_name, ParallelFile::Mode::create);
  file.set_attribute(ParallelFile::global, "Conventions", "CF-1.8");
  file.set_attribute(ParallelFile::global, "title", "Diagnostics of a data assimilation run");
  file.set_attribute(ParallelFile::global, "source", std::string("Kalmia ") + version());
  file.set_attribute(ParallelFile::global, "kalmia_format_version", Type::int32,
                     {double{diagnostics_format_version}});
  std::map<std::string, int> dimensions;
  std::vector<int> variables(diagnostics.size());
  for (std::size_t i = 0; i < variables.size(); ++i)
    variables[i] = define(file, diagnostics[i], dimensions);
  file.end_definitions();
  for (std::size_t i = 0; i < variables.size(); ++i) {
    if (variables[i] >= 0) put(file, variables[i], diagnostics[i], comm.is_root());
  }
  file.close();
}

}  // namespace kalmia
