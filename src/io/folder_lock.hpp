#pragma once

#include <filesystem>
#include <string>

namespace kalmia {

/// One process's claim on a folder: the system's lock on the hidden file `.kalmia-run` in it. The
/// system drops the lock when the process ends in any way, so a killed run locks nobody out.
/// The file also keeps a text from one run to the next.
class FolderLock {
 public:
  /// Makes the folder. Rejects one that another run holds; `key` is the setting that named it.
  FolderLock(const std::filesystem::path& folder, const std::string& key);
  FolderLock(const FolderLock&) = delete;
  FolderLock& operator=(const FolderLock&) = delete;
  ~FolderLock();

  const std::string& text() const { return text_; }
  void set_text(std::string text);
  /// Some network file systems have no locks, or only within a node. There the later run takes the
  /// folder, and this stops the earlier one.
  void require_still_held() const;

 private:
  bool try_to_lock();

  std::filesystem::path path_;
  int descriptor_ = -1;
  std::string holder_;  // the file's first line
  std::string text_;
};

}  // namespace kalmia
