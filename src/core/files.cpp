#include "core/files.hpp"

#include <unistd.h>

#include <cstring>
#include <fstream>
#include <iterator>

#include "core/error.hpp"

namespace kalmia {

namespace fs = std::filesystem;

void require_readable(const fs::path& path, std::string_view what) {
  if (access(path.c_str(), R_OK) != 0) {
    reject("cannot read the {} '{}': {}", what, path.string(), std::strerror(errno));
  }
  if (fs::is_directory(path)) reject("the {} '{}' is a directory", what, path.string());
}

std::string read_text_file(const fs::path& path, std::string_view what) {
  require_readable(path, what);
  std::ifstream file(path, std::ios::binary);
  return {std::istreambuf_iterator<char>(file), {}};
}

void make_output_directory(const fs::path& directory) {
  std::error_code error;
  fs::create_directories(directory, error);
  if (!error && access(directory.c_str(), W_OK) != 0) error.assign(errno, std::generic_category());
  if (error) reject("cannot write to the directory '{}': {}", directory.string(), error.message());
}

std::string name_for_mpi_io(const fs::path& path) {
  return path.string().find(':') == std::string::npos ? path.string() : "ufs:" + path.string();
}

fs::path partial_path(const fs::path& path) {
  return path.parent_path() / ("." + path.filename().string() + ".partial");
}

void publish(const fs::path& path) {
  std::error_code error;
  fs::rename(partial_path(path), path, error);
  if (error) fail("cannot write '{}': {}", path.string(), error.message());
}

void write_text_file(const fs::path& path, std::string_view content) {
  std::ofstream file(partial_path(path), std::ios::binary);
  file << content;
  file.close();
  if (!file) {
    const std::string cause = std::strerror(errno);
    std::error_code ignored;
    fs::remove(partial_path(path), ignored);
    fail("cannot write '{}': {}", path.string(), cause);
  }
  publish(path);
}

}  // namespace kalmia
