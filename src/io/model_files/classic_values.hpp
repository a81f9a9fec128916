#pragma once

#include <map>
#include <optional>

#include "io/model_files/slabs.hpp"
#include "io/parallel_file.hpp"
#include "io/raw_file.hpp"

namespace kalmia::model_files {

/// The values of a classic NetCDF file, opened through PnetCDF by this rank alone.
///
/// A slab that is one stretch of the file moves in a plain system call at the offset that PnetCDF
/// gives, because PnetCDF's own copying and byte swapping take as long as the transfer. Writes to
/// a shared file always go through MPI-IO, which knows the file system's rules for that.
class ClassicValues {
 public:
  enum class Access { read, write_alone, write_shared };

  struct Stored {
    int id;
    Index bytes_each;
    Slab whole;
  };

  /// Rejects a file that is shorter than its header says.
  ClassicValues(const std::filesystem::path& path, Access access);
  void close();

  void read(const Stored& variable, const Slab& slab, void* values);
  void write(const Stored& variable, const Slab& slab, const void* values);
  /// The bytes that hold a variable: one range, or one for each record.
  const std::vector<Range>& extents(int variable);

 private:
  std::optional<Index> offset_of(const Stored& variable, const Slab& slab);

  ParallelFile file_;
  std::optional<RawFile> raw_;
  std::map<int, std::vector<Range>> extents_;
  std::vector<std::byte> buffer_;
};

}  // namespace kalmia::model_files
