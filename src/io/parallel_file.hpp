#pragma once

#include <filesystem>
#include <span>
#include <string>
#include <vector>

#include "parallel/communicator.hpp"

namespace kalmia {

/// Of one of NetCDF's numeric or character types.
Index netcdf_type_bytes(int type);
/// `cause` is what a NetCDF library found.
[[noreturn]] void reject_unreadable(const std::filesystem::path& path, const char* cause);

/// A classic NetCDF file, open on all ranks through PnetCDF. Calls are collective, and an error on
/// any rank is thrown on all.
class ParallelFile {
 public:
  enum class Mode {
    read,
    update,
    create,  ///< as CDF-5, under a hidden name until close() publishes it
  };
  enum class Type { int32, int64, float32, float64, text };

  ParallelFile(Communicator comm, std::filesystem::path path, Mode mode);
  ParallelFile(const ParallelFile&) = delete;
  ParallelFile& operator=(const ParallelFile&) = delete;
  /// Removes a created file that was not closed.
  ~ParallelFile();
  void close();

  /// For direct calls of PnetCDF. `check` throws on all ranks if the status is bad on any.
  int id() const { return id_; }
  void check(int status) const;

  /// A length of 0 makes the unlimited dimension.
  int add_dimension(const std::string& name, Index length);
  int add_variable(const std::string& name, Type type, const std::vector<int>& dimensions);
  static constexpr int global = -1;
  void set_attribute(int variable, const std::string& name, const std::string& text);
  void set_attribute(int variable, const std::string& name, Type type,
                     const std::vector<double>& values);
  void end_definitions();

  /// Each rank writes its own hyperslab, perhaps an empty one, in requests no larger than the
  /// communicator's limit. Values are double, std::int32_t or char.
  template <class Value>
  void put(int variable, const std::vector<Index>& start, const std::vector<Index>& count,
           const Value* values);

  /// After this, each rank moves slabs by itself, in the variable's own type and under 2 GiB each.
  /// An error in those two is thrown on that rank alone.
  void begin_independent();
  void put_alone(int variable, const std::vector<Index>& start, const std::vector<Index>& count,
                 const void* values);
  void get_alone(int variable, const std::vector<Index>& start, const std::vector<Index>& count,
                 void* values) const;

  /// The bytes that hold a variable: one range, or one for each record. Not collective.
  std::vector<Range> extents(int variable) const;
  /// Rejects a file that is shorter than its header says, which PnetCDF would read as zeros.
  void require_complete() const;

 private:
  void check_alone(int status) const;

  Communicator comm_;
  std::filesystem::path path_;
  std::filesystem::path partial_;  // kept, so that the destructor allocates nothing
  mutable bool have_all_failed_ = false;
  Mode mode_;
  int id_ = -1;
  int definition_status_ = 0;
};

}  // namespace kalmia
