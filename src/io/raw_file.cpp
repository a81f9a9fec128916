#include "io/raw_file.hpp"

#include <fcntl.h>
#include <unistd.h>

#include <cstring>
#include <utility>

#include "core/error.hpp"

namespace kalmia {

RawFile::RawFile(std::filesystem::path path, Mode mode)
    : path_(std::move(path)),
      mode_(mode),
      descriptor_(open(path_.c_str(),
                       O_CLOEXEC | (mode == Mode::read ? O_RDONLY : O_RDWR | O_CREAT), 0666)) {
  if (descriptor_ < 0) give_up();
}

RawFile::~RawFile() {
  if (descriptor_ >= 0) ::close(descriptor_);
}

void RawFile::close() {
  if (::close(std::exchange(descriptor_, -1)) != 0) give_up();
}

void RawFile::give_up() const {
  const int cause = errno;
  fail("cannot {} '{}': {}", mode_ == Mode::read ? "read" : "write", path_.string(),
       cause == ENOSPC ? "the disk is full" : std::strerror(cause));
}

Index RawFile::size() const { return lseek(descriptor_, 0, SEEK_END); }

void RawFile::read(Index offset, std::span<std::byte> bytes) const {
  while (!bytes.empty()) {
    const ssize_t count = pread(descriptor_, bytes.data(), bytes.size(), offset);
    if (count < 0 && errno == EINTR) continue;
    if (count < 0) give_up();
    if (count == 0) fail("'{}' is truncated", path_.string());
    bytes = bytes.subspan(count);
    offset += count;
  }
}

void RawFile::write(Index offset, std::span<const std::byte> bytes) const {
  while (!bytes.empty()) {
    const ssize_t count = pwrite(descriptor_, bytes.data(), bytes.size(), offset);
    if (count < 0 && errno == EINTR) continue;
    if (count < 0) give_up();
    bytes = bytes.subspan(count);
    offset += count;
  }
}

void RawFile::reserve(Index bytes) const {
  if (fallocate(descriptor_, 0, 0, bytes) == 0) return;
  if (errno == ENOSPC || errno == EDQUOT || errno == EFBIG) give_up();
}

void RawFile::release(Range bytes) const {
  fallocate(descriptor_, FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE, bytes.begin, bytes.size());
}

void RawFile::start_sync(Range bytes) const {
  sync_file_range(descriptor_, bytes.begin, bytes.size(), SYNC_FILE_RANGE_WRITE);
}

void RawFile::sync() const {
  if (fdatasync(descriptor_) != 0 && errno != EINVAL) give_up();
}

void sync_directory(const std::filesystem::path& directory) {
  const int descriptor = open(directory.c_str(), O_RDONLY | O_DIRECTORY | O_CLOEXEC);
  if (descriptor < 0) return;
  fsync(descriptor);  // some file systems cannot, and need not
  close(descriptor);
}

}  // namespace kalmia
