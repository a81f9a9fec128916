#pragma once

#include <filesystem>
#include <span>

#include "core/numbers.hpp"

namespace kalmia {

/// A file as the system sees it, for plain transfers and for what makes them durable. Errors name
/// the file and the cause.
class RawFile {
 public:
  enum class Mode {
    read,
    write,  ///< and read; makes the file if it is absent, and keeps what it holds
  };

  RawFile(std::filesystem::path path, Mode mode);
  RawFile(const RawFile&) = delete;
  RawFile& operator=(const RawFile&) = delete;
  ~RawFile();
  /// Reports a write that fails only now, as over a network, which the destructor cannot.
  void close();

  Index size() const;
  void read(Index offset, std::span<std::byte> bytes) const;
  void write(Index offset, std::span<const std::byte> bytes) const;
  /// Finds a full disk early, where the file system can tell.
  void reserve(Index bytes) const;
  /// Frees the room of a range, where the file system can.
  void release(Range bytes) const;
  /// Lets the disk work on a range while the caller prepares the next.
  void start_sync(Range bytes) const;
  void sync() const;

 private:
  [[noreturn]] void give_up() const;

  std::filesystem::path path_;
  Mode mode_;
  int descriptor_;
};

/// Makes the renaming of a file in it durable.
void sync_directory(const std::filesystem::path& directory);

}  // namespace kalmia
