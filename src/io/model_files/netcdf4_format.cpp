#include <algorithm>
#include <bit>
#include <cstring>
#include <utility>

#include "core/text.hpp"
#include "io/model_files/format.hpp"
#include "io/model_files/netcdf_library.hpp"
#include "io/model_files/scans.hpp"
#include "io/parallel_file.hpp"

namespace kalmia::model_files {
namespace {

/// Never empty, because netCDF-C wants pointers even for a scalar.
std::vector<std::size_t> as_sizes(const std::vector<Index>& values) {
  std::vector<std::size_t> sizes(values.begin(), values.end());
  sizes.push_back(0);
  return sizes;
}

class Netcdf4Format final : public Format {
 public:
  Netcdf4Format(std::filesystem::path path, ModelFile::Access access)
      : path_(std::move(path)), is_written_(access != ModelFile::Access::read) {
    // An absolute path cannot be taken for the address of a server.
    check(nc_.open(std::filesystem::absolute(path_).c_str(), is_written_ ? NC_WRITE : NC_NOWRITE,
                   &id_));
  }
  Netcdf4Format(const Netcdf4Format&) = delete;
  Netcdf4Format& operator=(const Netcdf4Format&) = delete;
  ~Netcdf4Format() override {
    if (id_ >= 0) nc_.close(id_);
  }

  void close() override { check(nc_.close(std::exchange(id_, -1))); }

  std::vector<Variable> variables() const override {
    std::vector<Variable> found;
    add_variables(id_, "", found);
    return found;
  }

  Attribute attribute(const Variable& variable, const char* name) const override {
    const int group = variable.group;
    Attribute found;
    std::size_t length = 0;
    if (nc_.inq_att(group, variable.id, name, &found.type, &length) != NC_NOERR) return {};
    if (length == 0) return found;
    if (found.type == NC_CHAR) {
      found.text.resize(length);
      check(nc_.get_att(group, variable.id, name, found.text.data()));
    } else if (found.type == NC_STRING) {
      std::vector<char*> strings(length);
      check(nc_.get_att(group, variable.id, name, strings.data()));
      found.text = join(taken(strings), " ");
    } else {
      found.numbers.resize(length);
      // It may be of a type that the file defines.
      if (nc_.get_att_double(group, variable.id, name, found.numbers.data()) != NC_NOERR)
        found.numbers.clear();
    }
    return found;
  }

  std::vector<Index> chunk_shape(const Variable& variable) const override {
    std::vector<std::size_t> sizes(variable.dimensions.size() + 1);
    int storage = NC_CONTIGUOUS;
    nc_.inq_var_chunking(variable.group, variable.id, &storage, sizes.data());
    if (storage != NC_CHUNKED) return {};
    return {sizes.begin(), sizes.end() - 1};
  }

  void read(const Variable& variable, const Slab& slab, void* values) override {
    check(nc_.get_vara(variable.group, variable.id, as_sizes(slab.start).data(),
                       as_sizes(slab.count).data(), values));
  }

  std::vector<std::string> read_strings(const Variable& variable, const Slab& slab) override {
    std::vector<char*> strings(slab.size());
    read(variable, slab, strings.data());
    return taken(strings);
  }

  void write(const Variable& variable, const Slab& slab, const void* values) override {
    const auto put = [&](const void* from) {
      check(nc_.put_vara(variable.group, variable.id, as_sizes(slab.start).data(),
                         as_sizes(slab.count).data(), from));
    };
    put(values);
    if (!has_foreign_byte_order(variable)) return;

    // netCDF-C 4.9.0 swaps such values once too often in a file that was opened again.
    const Index bytes_each = netcdf_type_bytes(variable.type);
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

  void release(const Variable& variable) override {
    constexpr Index worth_freeing = 1 << 16;
    // netCDF-C cannot reopen a variable that only shares its name with a dimension.
    if (variable.whole().size() < worth_freeing ||
        nc_.inq_dimid(variable.group, variable.short_name().c_str(), nullptr) == NC_NOERR)
      return;
    std::size_t bytes = 0;
    std::size_t slots = 0;
    float preemption = 0;
    check(nc_.get_var_chunk_cache(variable.group, variable.id, &bytes, &slots, &preemption));
    check(nc_.set_var_chunk_cache(variable.group, variable.id, bytes, slots, preemption));
  }

  void remove_attributes(const std::vector<std::string>& names,
                         const std::vector<const char*>& attributes) {
    check(nc_.redef(id_));
    for (const Variable& variable : variables()) {
      if (std::ranges::count(names, variable.name) == 0) continue;
      for (const char* name : attributes) {
        if (attribute(variable, name).type != NC_NAT)
          check(nc_.del_att(variable.group, variable.id, name));
      }
    }
    close();
  }

 private:
  void check(int status) const {
    if (status == NC_NOERR) return;
    if (is_written_) fail("cannot write '{}': {}", path_.string(), nc_.strerror(status));
    reject_unreadable(path_, nc_.strerror(status));
  }

  /// Copies strings that the library allocated, and frees them.
  std::vector<std::string> taken(std::vector<char*>& strings) const {
    std::vector<std::string> texts;
    texts.reserve(strings.size());
    for (const char* text : strings) texts.emplace_back(text == nullptr ? "" : text);
    nc_.free_string(strings.size(), strings.data());
    return texts;
  }

  bool has_foreign_byte_order(const Variable& variable) const {
    int order = NC_ENDIAN_NATIVE;
    nc_.inq_var_endian(variable.group, variable.id, &order);
    return order == (std::endian::native == std::endian::little ? NC_ENDIAN_BIG : NC_ENDIAN_LITTLE);
  }

  void add_variables(int group, const std::string& prefix, std::vector<Variable>& found) const {
    int count = 0;
    std::array<char, NC_MAX_NAME + 1> name{};
    check(nc_.inq_nvars(group, &count));
    for (int id = 0; id < count; ++id) {
      Variable& variable = found.emplace_back(Variable{.group = group, .id = id});
      int rank = 0;
      check(nc_.inq_var(group, id, name.data(), &variable.type, &rank, nullptr, nullptr));
      variable.name = prefix + name.data();
      std::vector<int> dimensions(rank);
      check(nc_.inq_var(group, id, nullptr, nullptr, nullptr, dimensions.data(), nullptr));
      for (const int dimension : dimensions) {
        std::size_t length = 0;
        check(nc_.inq_dim(group, dimension, name.data(), &length));
        variable.dimensions.push_back({name.data(), Index(length)});
      }
    }
    check(nc_.inq_grps(group, &count, nullptr));
    std::vector<int> children(count);
    if (count > 0) check(nc_.inq_grps(group, nullptr, children.data()));
    for (const int child : children) {
      check(nc_.inq_grpname(child, name.data()));
      add_variables(child, prefix + name.data() + "/", found);
    }
  }

  const NetcdfLibrary& nc_ = netcdf_library();
  std::filesystem::path path_;
  bool is_written_;
  int id_ = -1;
};

}  // namespace

/// netCDF-C does this for the classic formats too, and leaves their values in place.
void remove_attributes(const std::filesystem::path& path, const std::vector<std::string>& variables,
                       const std::vector<const char*>& attributes) {
  Netcdf4Format(path, ModelFile::Access::write_alone).remove_attributes(variables, attributes);
}

std::unique_ptr<Format> open_netcdf4(const std::filesystem::path& path, ModelFile::Access access) {
  return std::make_unique<Netcdf4Format>(path, access);
}

}  // namespace kalmia::model_files
