#include "io/model_files/model_file.hpp"

#include <netcdf.h>

#include <array>
#include <bit>
#include <cstring>
#include <fstream>
#include <sstream>
#include <utility>

#include "core/files.hpp"
#include "core/text.hpp"
#include "io/model_files/scans.hpp"

namespace kalmia::model_files {
namespace {

namespace fs = std::filesystem;

using Name = std::array<char, NC_MAX_NAME + 1>;

/// Never empty, because netCDF-C wants pointers even for a scalar.
std::vector<std::size_t> as_sizes(const std::vector<Index>& values) {
  std::vector<std::size_t> sizes(values.begin(), values.end());
  sizes.push_back(0);
  return sizes;
}

ClassicValues::Stored stored(const Variable& variable) {
  std::size_t bytes = 0;
  nc_inq_type(variable.group, variable.type, nullptr, &bytes);
  return {variable.id, Index(bytes), variable.whole()};
}

bool has_foreign_byte_order(const Variable& variable) {
  int order = NC_ENDIAN_NATIVE;
  nc_inq_var_endian(variable.group, variable.id, &order);
  return order == (std::endian::native == std::endian::little ? NC_ENDIAN_BIG : NC_ENDIAN_LITTLE);
}

bool has_classic_signature(const fs::path& path) {
  std::array<char, 3> start{};
  std::ifstream(path, std::ios::binary).read(start.data(), start.size());
  return start == std::array{'C', 'D', 'F'};
}

}  // namespace

int Variable::attribute_type(const char* attribute) const {
  nc_type found = NC_NAT;
  return nc_inq_atttype(group, id, attribute, &found) == NC_NOERR ? found : NC_NAT;
}

std::string Variable::text(const char* attribute) const {
  std::size_t length = 0;
  if (nc_inq_attlen(group, id, attribute, &length) != NC_NOERR) return {};
  std::string value;
  if (attribute_type(attribute) == NC_CHAR) {
    value.resize(length);
    nc_get_att_text(group, id, attribute, value.data());
  } else if (attribute_type(attribute) == NC_STRING) {
    std::vector<char*> strings(length);
    if (nc_get_att_string(group, id, attribute, strings.data()) != NC_NOERR) return {};
    for (const char* part : strings) value.append(part == nullptr ? "" : part).append(" ");
    nc_free_string(length, strings.data());
  }
  // Fortran pads with blanks, and C often stores the terminator.
  value.resize(std::strlen(value.c_str()));
  return value.substr(0, value.find_last_not_of(' ') + 1);
}

std::vector<std::string> split_words(std::string text) {
  std::ranges::replace(text, ',', ' ');
  std::istringstream stream(text);
  std::vector<std::string> found;
  for (std::string word; stream >> word;) found.push_back(word);
  return found;
}

std::vector<double> Variable::numbers(const char* attribute) const {
  std::size_t length = 0;
  if (nc_inq_attlen(group, id, attribute, &length) != NC_NOERR || length == 0) return {};
  if (attribute_type(attribute) == NC_CHAR || attribute_type(attribute) == NC_STRING) {
    double written = 0;  // some tools write missing_value = "-999"
    if (std::istringstream(text(attribute)) >> written) return {written};
    return {};
  }
  std::vector<double> values(length);
  if (nc_get_att_double(group, id, attribute, values.data()) != NC_NOERR) return {};
  return values;
}

std::string Variable::describe() const {
  std::vector<std::string> parts;
  parts.reserve(dimensions.size());
  for (const Dimension& dimension : dimensions)
    parts.push_back(fmt::format("{} = {}", dimension.name, dimension.length));
  return fmt::format("{}({}) in '{}'", name, join(parts), file->path().string());
}

std::vector<Index> Variable::chunk_shape() const {
  std::vector<std::size_t> sizes(dimensions.size() + 1);
  int storage = NC_CONTIGUOUS;
  if (!file->is_classic()) nc_inq_var_chunking(group, id, &storage, sizes.data());
  if (storage != NC_CHUNKED) std::ranges::fill(sizes, 1);
  return {sizes.begin(), sizes.end() - 1};
}

Slab Variable::whole() const {
  Slab slab{std::vector<Index>(dimensions.size()), {}};
  for (const Dimension& dimension : dimensions) slab.count.push_back(dimension.length);
  return slab;
}

ModelFile::Handle::~Handle() {
  if (id >= 0) nc_close(id);
}

ModelFile::ModelFile(fs::path path, Access access) : path_(std::move(path)), access_(access) {
  require_readable(path_, "model file");
  if (!fs::is_regular_file(path_))
    reject("the model file '{}' is not a regular file", path_.string());
  const bool classic = has_classic_signature(path_);
  // An absolute path cannot be taken for the address of a server.
  int id = -1;
  check(nc_open(fs::absolute(path_).c_str(),
                access != Access::read && !classic ? NC_WRITE : NC_NOWRITE, &id));
  handle_.id = id;
  add_variables(id, "");
  if (classic) classic_ = std::make_unique<ClassicValues>(path_, access);
}

void ModelFile::close() {
  if (classic_) classic_->close();
  check(nc_close(std::exchange(handle_.id, -1)));
}

void ModelFile::check(int status) const {
  if (status == NC_NOERR) return;
  if (access_ != Access::read) fail("cannot write '{}': {}", path_.string(), nc_strerror(status));
  reject("cannot read '{}': it is truncated, damaged or not a NetCDF file ({})", path_.string(),
         nc_strerror(status));
}

void ModelFile::add_variables(int group, const std::string& prefix) {
  int count = 0;
  Name name{};
  check(nc_inq_nvars(group, &count));
  for (int id = 0; id < count; ++id) {
    int type = NC_NAT;
    int rank = 0;
    check(nc_inq_var(group, id, name.data(), &type, &rank, nullptr, nullptr));
    Variable variable{this, prefix + name.data(), group, id, type, {}};
    std::vector<int> dimensions(rank);
    check(nc_inq_vardimid(group, id, dimensions.data()));
    double values = 1;
    for (const int dimension : dimensions) {
      std::size_t length = 0;
      check(nc_inq_dim(group, dimension, name.data(), &length));
      variable.dimensions.push_back({name.data(), Index(length)});
      values *= double(std::max<std::size_t>(length, 1));
    }
    if (values > 0x1p56) reject("{} is impossibly large", variable.describe());
    variables_.push_back(std::move(variable));
  }
  check(nc_inq_grps(group, &count, nullptr));
  std::vector<int> children(count);
  if (count > 0) check(nc_inq_grps(group, nullptr, children.data()));
  for (const int child : children) {
    check(nc_inq_grpname(child, name.data()));
    add_variables(child, prefix + name.data() + "/");
  }
}

const Variable* ModelFile::find(const std::string& name) const {
  const auto found =
      std::ranges::find(variables_, name.substr(name.starts_with('/') ? 1 : 0), &Variable::name);
  return found == variables_.end() ? nullptr : &*found;
}

void ModelFile::read(const Variable& variable, const Slab& slab, void* values) const {
  if (classic_) return classic_->read(stored(variable), slab, values);
  check(nc_get_vara(variable.group, variable.id, as_sizes(slab.start).data(),
                    as_sizes(slab.count).data(), values));
}

void ModelFile::write(const Variable& variable, const Slab& slab, const void* values) {
  if (classic_) return classic_->write(stored(variable), slab, values);
  const auto put = [&](const void* from) {
    check(nc_put_vara(variable.group, variable.id, as_sizes(slab.start).data(),
                      as_sizes(slab.count).data(), from));
  };
  put(values);
  if (!has_foreign_byte_order(variable)) return;

  // netCDF-C 4.9.0 swaps such values once too often in a file that was opened again.
  const Index bytes_each = stored(variable).bytes_each;
  std::vector<char> buffer(slab.size() * bytes_each);
  const auto reads_back = [&] {
    read(variable, slab, buffer.data());
    return std::memcmp(buffer.data(), values, buffer.size()) == 0;
  };
  if (reads_back()) return;
  swap_bytes(values, buffer.data(), slab.size(), bytes_each);
  put(buffer.data());
  if (!reads_back())
    fail("cannot write {}: its values do not read back as written", variable.describe());
}

void ModelFile::release(const Variable& variable) const {
  constexpr Index worth_freeing = 1 << 16;
  // netCDF-C cannot reopen a variable that only shares its name with a dimension.
  if (classic_ || variable.whole().size() < worth_freeing ||
      nc_inq_dimid(variable.group, variable.short_name().c_str(), nullptr) == NC_NOERR)
    return;
  std::size_t bytes = 0;
  std::size_t slots = 0;
  float preemption = 0;
  check(nc_get_var_chunk_cache(variable.group, variable.id, &bytes, &slots, &preemption));
  check(nc_set_var_chunk_cache(variable.group, variable.id, bytes, slots, preemption));
}

std::vector<Range> ModelFile::extents(const Variable& variable) const {
  return classic_->extents(variable.id);
}

}  // namespace kalmia::model_files
