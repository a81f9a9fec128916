#include "io/folder_lock.hpp"

#include <fcntl.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

#include <array>
#include <chrono>
#include <cstring>
#include <thread>
#include <utility>

#include "core/error.hpp"
#include "core/files.hpp"

namespace kalmia {
namespace {

std::string this_process() {
  std::array<char, 256> host{};
  gethostname(host.data(), host.size() - 1);
  return fmt::format("process {} on {}", getpid(), host.data());
}

/// The first line, and the rest.
std::pair<std::string, std::string> read_lock_file(const std::filesystem::path& path) {
  std::error_code unknown;
  if (!std::filesystem::exists(path, unknown)) return {};
  const std::string all = read_text_file(path, "record of a run");
  const std::size_t end = all.find('\n');
  return {all.substr(0, end), end == std::string::npos ? "" : all.substr(end + 1)};
}

}  // namespace

FolderLock::FolderLock(const std::filesystem::path& folder, const std::string& key)
    : path_(folder / ".kalmia-run"), holder_(this_process()) {
  using namespace std::chrono_literals;
  make_output_directory(folder);
  // A run that has just been killed may need a moment to end.
  for (int tries = 0; !try_to_lock(); ++tries) {
    if (tries == 20) {
      reject(
          "a folder holds one run, but another run is writing into '{}' ({}). Wait until it ends, "
          "or choose another {}.",
          folder.string(), read_lock_file(path_).first, key);
    }
    std::this_thread::sleep_for(50ms);
  }
  try {
    set_text(read_lock_file(path_).second);
  } catch (const Error&) {
    close(descriptor_);
    throw;
  }
}

bool FolderLock::try_to_lock() {
  descriptor_ = open(path_.c_str(), O_RDWR | O_CREAT | O_CLOEXEC | O_NOFOLLOW, 0666);
  if (descriptor_ < 0) reject("cannot write '{}': {}", path_.string(), std::strerror(errno));
  const bool is_taken = flock(descriptor_, LOCK_EX | LOCK_NB) != 0 && errno == EWOULDBLOCK;
  // The run before may have removed the file between the two calls.
  struct stat status {};
  if (!is_taken && fstat(descriptor_, &status) == 0 && status.st_nlink > 0) return true;
  close(descriptor_);
  return false;
}

FolderLock::~FolderLock() {
  try {
    if (text_.empty() && read_lock_file(path_).first == holder_) unlink(path_.c_str());
  } catch (const Error&) {  // NOLINT(bugprone-empty-catch): the file does no harm
  }
  flock(descriptor_, LOCK_UN);  // also for a child that the model has forked
  close(descriptor_);
}

void FolderLock::set_text(std::string text) {
  text_ = std::move(text);
  const std::string all = holder_ + "\n" + text_;
  if (pwrite(descriptor_, all.data(), all.size(), 0) != std::ssize(all) ||
      ftruncate(descriptor_, std::ssize(all)) != 0)
    fail("cannot write '{}': {}", path_.string(), std::strerror(errno));
}

void FolderLock::require_still_held() const {
  const std::string holder = read_lock_file(path_).first;
  if (holder.empty() || holder == holder_) return;
  fail("another run ({}) has taken the folder '{}', so this one writes no results", holder,
       path_.parent_path().string());
}

}  // namespace kalmia
