#pragma once
// What a ModelFile needs from the library that knows its format.

#include "io/model_files/model_file.hpp"

namespace kalmia::model_files {

struct Attribute {
  int type = 0;  ///< NC_NAT if there is no such attribute
  std::string text;
  std::vector<double> numbers;
};

/// An open file. The calls mean what those of ModelFile and Variable do.
class Format {
 public:
  virtual ~Format() = default;
  virtual void close() = 0;

  /// Their `file` is not set.
  virtual std::vector<Variable> variables() const = 0;
  virtual Attribute attribute(const Variable& variable, const char* name) const = 0;
  virtual bool is_classic() const { return false; }
  /// Which of several files holds it; empty if there is one.
  virtual std::filesystem::path source(const Variable& /*variable*/) const { return {}; }
  /// Empty unless it is stored in chunks.
  virtual std::vector<Index> chunk_shape(const Variable& /*variable*/) const { return {}; }
  virtual std::vector<Range> extents(const Variable& /*variable*/) { return {}; }

  virtual void read(const Variable& variable, const Slab& slab, void* values) = 0;
  virtual std::vector<std::string> read_strings(const Variable& /*variable*/,
                                                const Slab& /*slab*/) {
    return {};
  }
  virtual void write(const Variable& variable, const Slab& slab, const void* values) = 0;
  virtual void release(const Variable& /*variable*/) {}
};

/// CDF-1, CDF-2 and CDF-5, through PnetCDF. Rejects a file that is shorter than its header says.
std::unique_ptr<Format> open_classic(const std::filesystem::path& path, ModelFile::Access access);
/// Through netCDF-C.
std::unique_ptr<Format> open_netcdf4(const std::filesystem::path& path, ModelFile::Access access);

/// The parts and tiles of one member.
std::unique_ptr<Format> open_joined(const Paths& paths, ModelFile::Access access);

}  // namespace kalmia::model_files
