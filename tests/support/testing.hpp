#pragma once
// Helpers for the Catch2 tests. In a test that runs on several ranks use CHECK, not REQUIRE: a
// rank that leaves early would keep the others waiting.

#include <filesystem>
#include <functional>
#include <string>

#include "config/settings.hpp"
#include "linalg/matrix.hpp"
#include "parallel/communicator.hpp"

namespace kalmia::testing {

Communicator world();
Communicator self();
Settings settings_from(const std::string& toml);

/// The message of the kalmia::Error that `action` throws, or "no error".
std::string error_of(const std::function<void()>& action);

/// Standard normal numbers, the same on every rank.
Matrix random_matrix(Index rows, Index columns, Index seed);

/// Infinite where the shapes differ or a value is NaN.
double largest_difference(const Matrix& a, const Matrix& b);

/// A fresh folder that all ranks of `comm` share, removed with its contents at the end.
class ScratchFolder {
 public:
  explicit ScratchFolder(Communicator comm = world());
  ScratchFolder(const ScratchFolder&) = delete;
  ScratchFolder& operator=(const ScratchFolder&) = delete;
  ~ScratchFolder();

  const std::filesystem::path& path() const { return path_; }
  std::filesystem::path write(const std::string& name, const std::string& content) const;

 private:
  Communicator comm_;
  std::filesystem::path path_;
};

}  // namespace kalmia::testing
