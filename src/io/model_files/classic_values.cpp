#include "io/model_files/classic_values.hpp"

#include <fcntl.h>
#include <unistd.h>

#include <cstring>
#include <utility>

#include "io/model_files/scans.hpp"

namespace kalmia::model_files {
namespace {

/// Repeats a pread or pwrite until all is moved. Returns what went wrong, or null.
template <class Call>
const char* move_all(Index bytes, Call call) {
  for (Index done = 0; done < bytes;) {
    const Index moved = call(done);
    if (moved == 0) return "it is truncated";
    if (moved < 0 && errno != EINTR) return std::strerror(errno);
    done += std::max<Index>(moved, 0);
  }
  return nullptr;
}

}  // namespace

ClassicValues::ClassicValues(const std::filesystem::path& path, Access access)
    : path_(path),
      file_(Communicator::view(MPI_COMM_SELF), path,
            access == Access::read ? ParallelFile::Mode::read : ParallelFile::Mode::update) {
  file_.require_complete();
  file_.begin_independent();
  if (access != Access::write_shared)
    descriptor_ = open(path.c_str(), O_CLOEXEC | (access == Access::read ? O_RDONLY : O_WRONLY));
}

ClassicValues::~ClassicValues() {
  if (descriptor_ >= 0) ::close(descriptor_);
}

void ClassicValues::close() {
  file_.close();
  if (descriptor_ >= 0 && ::close(std::exchange(descriptor_, -1)) != 0)
    fail("cannot write '{}': {}", path_.string(), std::strerror(errno));
}

const std::vector<Range>& ClassicValues::extents(int variable) {
  if (!extents_.contains(variable)) extents_[variable] = file_.extents(variable);
  return extents_[variable];
}

std::optional<Index> ClassicValues::offset_of(const Stored& variable, const Slab& slab) {
  if (descriptor_ < 0) return std::nullopt;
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
  const char* fault = move_all(bytes, [&](Index done) {
    return pread(descriptor_, static_cast<char*>(values) + done, bytes - done, *offset + done);
  });
  if (fault != nullptr) reject("cannot read '{}': {}", path_.string(), fault);
  swap_bytes(values, values, slab.size(), variable.bytes_each);
}

void ClassicValues::write(const Stored& variable, const Slab& slab, const void* values) {
  const std::optional<Index> offset = offset_of(variable, slab);
  if (!offset) return file_.put_alone(variable.id, slab.start, slab.count, values);
  const Index bytes = slab.size() * variable.bytes_each;
  buffer_.resize(std::max(std::ssize(buffer_), bytes));
  swap_bytes(values, buffer_.data(), slab.size(), variable.bytes_each);
  const char* fault = move_all(bytes, [&](Index done) {
    return pwrite(descriptor_, buffer_.data() + done, bytes - done, *offset + done);
  });
  if (fault != nullptr) fail("cannot write '{}': {}", path_.string(), fault);
}

}  // namespace kalmia::model_files
