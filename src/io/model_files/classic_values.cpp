#include "io/model_files/classic_values.hpp"

#include "io/model_files/scans.hpp"

namespace kalmia::model_files {

ClassicValues::ClassicValues(const std::filesystem::path& path, Access access)
    : file_(Communicator::view(MPI_COMM_SELF), path,
            access == Access::read ? ParallelFile::Mode::read : ParallelFile::Mode::update) {
  file_.require_complete();
  file_.begin_independent();
  if (access != Access::write_shared)
    raw_.emplace(path, access == Access::read ? RawFile::Mode::read : RawFile::Mode::write);
}

void ClassicValues::close() {
  file_.close();
  if (raw_) raw_->close();
}

const std::vector<Range>& ClassicValues::extents(int variable) {
  if (!extents_.contains(variable)) extents_[variable] = file_.extents(variable);
  return extents_[variable];
}

std::optional<Index> ClassicValues::offset_of(const Stored& variable, const Slab& slab) {
  if (!raw_) return std::nullopt;
  Index first = 0;
  Index last = 0;
  for (std::size_t d = 0; d < slab.start.size(); ++d) {
    first = first * variable.whole.count[d] + slab.start[d];
    last = last * variable.whole.count[d] + slab.start[d] + slab.count[d] - 1;
  }
  const std::vector<Range>& records = extents(variable.id);
  const Index in_record = variable.whole.size() / std::ssize(records);
  if (last - first + 1 != slab.size() || first / in_record != last / in_record) return std::nullopt;
  return records[first / in_record].begin + first % in_record * variable.bytes_each;
}

void ClassicValues::read(const Stored& variable, const Slab& slab, void* values) {
  const std::optional<Index> offset = offset_of(variable, slab);
  if (!offset) return file_.get_alone(variable.id, slab.start, slab.count, values);
  const Index bytes = slab.size() * variable.bytes_each;
  raw_->read(*offset, std::span(static_cast<std::byte*>(values), bytes));
  swap_bytes(values, values, slab.size(), variable.bytes_each);
}

void ClassicValues::write(const Stored& variable, const Slab& slab, const void* values) {
  const std::optional<Index> offset = offset_of(variable, slab);
  if (!offset) return file_.put_alone(variable.id, slab.start, slab.count, values);
  const Index bytes = slab.size() * variable.bytes_each;
  buffer_.resize(std::max(std::ssize(buffer_), bytes));
  swap_bytes(values, buffer_.data(), slab.size(), variable.bytes_each);
  raw_->write(*offset, std::span(buffer_).first(bytes));
}

}  // namespace kalmia::model_files
