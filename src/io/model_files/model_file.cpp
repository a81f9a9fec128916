#include "io/model_files/model_file.hpp"

#include <array>
#include <cstring>
#include <fstream>
#include <sstream>
#include <utility>

#include "core/error.hpp"
#include "core/files.hpp"
#include "core/streams.hpp"
#include "core/text.hpp"
#include "io/model_files/format.hpp"
#include "io/model_files/variables_in_memory.hpp"

namespace kalmia::model_files {
namespace {

namespace fs = std::filesystem;

bool has_classic_signature(const fs::path& path) {
  std::array<char, 3> start{};
  std::ifstream(path, std::ios::binary).read(start.data(), start.size());
  return start == std::array{'C', 'D', 'F'};
}

}  // namespace

int Variable::attribute_type(const char* attribute) const {
  return file->format_->attribute(*this, attribute).type;
}

std::string Variable::text(const char* attribute) const {
  std::string value = file->format_->attribute(*this, attribute).text;
  // Fortran pads with blanks, and C often stores the terminator.
  value.resize(std::strlen(value.c_str()));
  return value.substr(0, value.find_last_not_of(' ') + 1);
}

std::vector<std::string> split_words(std::string text) {
  std::ranges::replace(text, ',', ' ');
  Strict<std::istringstream> stream(text);
  std::vector<std::string> found;
  for (std::string word; stream >> word;) found.push_back(word);
  return found;
}

std::vector<double> Variable::numbers(const char* attribute) const {
  const Attribute found = file->format_->attribute(*this, attribute);
  // Some tools write missing_value = "-999".
  if (double written = 0; Strict<std::istringstream>(found.text) >> written) return {written};
  return found.numbers;
}

std::string Variable::describe() const {
  std::vector<std::string> parts;
  parts.reserve(dimensions.size());
  for (const Dimension& dimension : dimensions)
    parts.push_back(fmt::format("{} = {}", dimension.name, dimension.length));
  const fs::path source = file->format_->source(*this);
  return fmt::format("{}({}) in '{}'", name, join(parts),
                     (source.empty() ? file->path() : source).string());
}

std::vector<Index> Variable::chunk_shape() const {
  std::vector<Index> shape = file->format_->chunk_shape(*this);
  shape.resize(dimensions.size(), 1);
  return shape;
}

Slab Variable::whole() const {
  Slab slab{std::vector<Index>(dimensions.size()), {}};
  for (const Dimension& dimension : dimensions) slab.count.push_back(dimension.length);
  return slab;
}

std::string name_in_part(const std::string& name, int part) {
  return fmt::format("file {}/{}", part + 1, name);
}

ModelFile::ModelFile(fs::path path, Access access) : ModelFile(Paths{std::move(path)}, access) {}

ModelFile::ModelFile(const Paths& paths, Access access) : path_(paths.front()) {
  require_readable(path_, "model file");
  if (!fs::is_regular_file(path_))
    reject("the model file '{}' is not a regular file", path_.string());
  format_ = paths.size() > 1               ? open_joined(paths, access)
            : has_classic_signature(path_) ? open_classic(path_, access)
                                           : open_netcdf4(path_, access);
  variables_ = format_->variables();
  for (Variable& variable : variables_) {
    variable.file = this;
    double values = 1;
    for (const Dimension& dimension : variable.dimensions)
      values *= double(std::max<std::size_t>(dimension.length, 1));
    if (values > 0x1p56) reject("{} is impossibly large", variable.describe());
  }
}

ModelFile::~ModelFile() = default;

void ModelFile::close() { format_->close(); }

bool ModelFile::is_classic() const { return format_->is_classic(); }

Variable ModelFile::globals() const {
  constexpr int global_id = -1;  // NC_GLOBAL
  return {.file = this, .group = variables_.empty() ? -1 : variables_[0].group, .id = global_id};
}

const Variable* ModelFile::find(const std::string& name) const {
  const auto found =
      std::ranges::find(variables_, name.substr(name.starts_with('/') ? 1 : 0), &Variable::name);
  return found == variables_.end() ? nullptr : &*found;
}

void ModelFile::read(const Variable& variable, const Slab& slab, void* values) const {
  if (!VariablesInMemory::read(variable, slab, values)) format_->read(variable, slab, values);
}

std::vector<std::string> ModelFile::read_strings(const Variable& variable, const Slab& slab) const {
  return format_->read_strings(variable, slab);
}

void ModelFile::write(const Variable& variable, const Slab& slab, const void* values) {
  if (!VariablesInMemory::write(variable, slab, values)) format_->write(variable, slab, values);
}

void ModelFile::release(const Variable& variable) const { format_->release(variable); }

std::vector<Range> ModelFile::extents(const Variable& variable) const {
  return format_->extents(variable);
}

}  // namespace kalmia::model_files
