#pragma once

#include <filesystem>
#include <string>
#include <string_view>

namespace kalmia {

/// Rejects a path that is missing, unreadable or a directory. `what` is e.g. "observation file".
void require_readable(const std::filesystem::path& path, std::string_view what);
std::string read_text_file(const std::filesystem::path& path, std::string_view what);

/// Makes the directory with its parents, and rejects one that cannot be written to.
void make_output_directory(const std::filesystem::path& directory);

/// The name to give MPI-IO, which takes what precedes a colon for that of a file system.
std::string name_for_mpi_io(const std::filesystem::path& path);

/// Outputs appear whole or not at all: write to partial_path(path), then call publish(path).
std::filesystem::path partial_path(const std::filesystem::path& path);
void publish(const std::filesystem::path& path);
void write_text_file(const std::filesystem::path& path, std::string_view content);

}  // namespace kalmia
