#include <pnetcdf.h>

#include <map>
#include <optional>

#include "io/model_files/classic_header.hpp"
#include "io/model_files/format.hpp"
#include "io/model_files/scans.hpp"
#include "io/parallel_file.hpp"
#include "io/raw_file.hpp"

namespace kalmia::model_files {
namespace {

/// A slab that is one stretch of the file moves in a plain system call at the offset that PnetCDF
/// gives, because PnetCDF's own copying and byte swapping take as long as the transfer. Writes to
/// a shared file always go through MPI-IO, which knows the file system's rules for that.
class ClassicFormat final : public Format {
 public:
  using Access = ModelFile::Access;

  ClassicFormat(const std::filesystem::path& path, Access access)
      : file_(Communicator::view(MPI_COMM_SELF), path,
              access == Access::read ? ParallelFile::Mode::read : ParallelFile::Mode::update) {
    file_.require_complete();
    file_.begin_independent();
    if (access != Access::write_shared)
      raw_.emplace(path, access == Access::read ? RawFile::Mode::read : RawFile::Mode::write);
  }

  void close() override {
    write_waiting();
    file_.close();
    if (raw_) raw_->close();
  }

  std::vector<Variable> variables() const override {
    int count = 0;
    file_.check(ncmpi_inq_nvars(file_.id(), &count));
    std::vector<Variable> found;
    found.reserve(count);
    for (int id = 0; id < count; ++id) found.push_back(variable_numbered(id));
    return found;
  }

  Attribute attribute(const Variable& variable, const char* name) const override {
    Attribute found;
    MPI_Offset length = 0;
    if (ncmpi_inq_att(file_.id(), variable.id, name, &found.type, &length) != NC_NOERR) return {};
    if (length == 0) return found;
    if (found.type == NC_CHAR) {
      found.text.resize(length);
      file_.check(ncmpi_get_att_text(file_.id(), variable.id, name, found.text.data()));
    } else {
      found.numbers.resize(length);
      file_.check(ncmpi_get_att_double(file_.id(), variable.id, name, found.numbers.data()));
    }
    return found;
  }

  bool is_classic() const override { return true; }
  std::vector<Range> extents(const Variable& variable) override { return records_of(variable); }

  void read(const Variable& variable, const Slab& slab, void* values) override {
    write_waiting();
    const std::optional<Index> offset = offset_of(variable, slab);
    if (!offset) return file_.get_alone(variable.id, slab.start, slab.count, values);
    const Index bytes_each = netcdf_type_bytes(variable.type);
    raw_->read(*offset, std::span(static_cast<std::byte*>(values), slab.size() * bytes_each));
    swap_bytes(values, values, slab.size(), bytes_each);
  }

  void write(const Variable& variable, const Slab& slab, const void* values) override {
    const std::optional<Index> offset = offset_of(variable, slab);
    if (offset != waiting_.end) write_waiting();
    if (!offset) return file_.put_alone(variable.id, slab.start, slab.count, values);
    if (waiting_.size() == 0) waiting_ = {*offset, *offset};
    const Index bytes_each = netcdf_type_bytes(variable.type);
    const auto* next = static_cast<const std::byte*>(values);
    buffer_.resize(write_bytes + sizeof(double));  // a value may straddle the boundary
    for (Index left = slab.size(); left > 0;) {
      const Index boundary = round_up(waiting_.begin + 1, write_bytes);
      const Index count = std::min(left, divide_up(boundary - waiting_.end, bytes_each));
      swap_bytes(next, buffer_.data() + waiting_.size(), count, bytes_each);
      next += count * bytes_each;
      left -= count;
      waiting_.end += count * bytes_each;
      if (waiting_.end >= boundary) write_waiting();
    }
  }

 private:
  /// The system takes writes faster if they are large and start at a multiple of their size.
  static constexpr Index write_bytes = 1 << 20;

  void write_waiting() {
    if (waiting_.size() > 0) raw_->write(waiting_.begin, std::span(buffer_).first(waiting_.size()));
    waiting_.begin = waiting_.end;
  }

  Variable variable_numbered(int id) const {
    std::array<char, NC_MAX_NAME + 1> name{};
    Variable variable{.id = id};
    int rank = 0;
    file_.check(
        ncmpi_inq_var(file_.id(), id, name.data(), &variable.type, &rank, nullptr, nullptr));
    variable.name = name.data();
    std::vector<int> dimensions(rank);
    file_.check(ncmpi_inq_vardimid(file_.id(), id, dimensions.data()));
    for (const int dimension : dimensions) {
      MPI_Offset length = 0;
      file_.check(ncmpi_inq_dim(file_.id(), dimension, name.data(), &length));
      variable.dimensions.push_back({name.data(), length});
    }
    return variable;
  }

  const std::vector<Range>& records_of(const Variable& variable) {
    if (!extents_.contains(variable.id)) extents_[variable.id] = file_.extents(variable.id);
    return extents_[variable.id];
  }

  /// Where the slab starts, if it is one stretch of the file.
  std::optional<Index> offset_of(const Variable& variable, const Slab& slab) {
    if (!raw_ || slab.size() == 0) return std::nullopt;
    const Slab whole = variable.whole();
    Index first = 0;
    Index last = 0;
    for (std::size_t d = 0; d < slab.start.size(); ++d) {
      first = first * whole.count[d] + slab.start[d];
      last = last * whole.count[d] + slab.start[d] + slab.count[d] - 1;
    }
    const std::vector<Range>& records = records_of(variable);
    const Index in_record = whole.size() / std::ssize(records);
    if (last - first + 1 != slab.size() || first / in_record != last / in_record)
      return std::nullopt;
    return records[first / in_record].begin + first % in_record * netcdf_type_bytes(variable.type);
  }

  ParallelFile file_;
  std::optional<RawFile> raw_;
  std::map<int, std::vector<Range>> extents_;
  std::vector<std::byte> buffer_;
  Range waiting_;  // the bytes of the file that the buffer holds
};

}  // namespace

std::unique_ptr<Format> open_classic(const std::filesystem::path& path, ModelFile::Access access) {
  if (!has_sound_header(path)) reject_unreadable(path, "its header is not whole");
  return std::make_unique<ClassicFormat>(path, access);
}

}  // namespace kalmia::model_files
