#include "io/checkpoint/checkpoint_directory.hpp"

#include <charconv>

#include "core/files.hpp"
#include "core/text.hpp"
#include "io/directory_listing.hpp"
#include "io/raw_file.hpp"

namespace kalmia {
namespace {

namespace fs = std::filesystem;

constexpr std::string_view stem = "checkpoint-";

std::string name_of(Index cycle) { return fmt::format("{}{:08}.nc", stem, cycle); }

std::vector<Index> cycles_in(const fs::path& directory) {
  std::vector<Index> cycles;
  for (const std::string& name : names_in(directory)) {
    if (!name.starts_with(stem)) continue;
    Index cycle = 0;
    std::from_chars(name.data() + stem.size(), name.data() + name.size(), cycle);
    if (name == name_of(cycle)) cycles.push_back(cycle);
  }
  std::ranges::sort(cycles, std::greater());
  return cycles;
}

void remove_unfinished(const fs::path& directory) {
  std::error_code ignored;
  for (const std::string& name : names_in(directory)) {
    if (name.starts_with("." + std::string(stem)) &&
        (name.ends_with(".partial") || name.ends_with(".copied")))
      fs::remove_all(directory / name, ignored);
  }
}

/// Each node leaves a file in this directory when its part of a checkpoint is on the disk.
fs::path receipts_of(const fs::path& path) {
  return partial_path(path).replace_extension("copied");
}

}  // namespace

CheckpointDirectory::CheckpointDirectory(Communicator comm, fs::path directory,
                                         std::optional<fs::path> local, Index keep)
    : comm_(std::move(comm)),
      directory_(std::move(directory)),
      local_(std::move(local)),
      keep_(keep) {
  if (!local_) return;
  node_ = comm_.split_by_node();
  nodes_ = comm_.sum(node_.is_root() ? 1 : 0);
}

fs::path CheckpointDirectory::path_of(Index cycle) const { return directory_ / name_of(cycle); }

std::vector<Index> CheckpointDirectory::cycles() const {
  std::vector<Index> found;
  comm_.on_root([&] { found = cycles_in(directory_); });
  comm_.broadcast(found);
  return found;
}

void CheckpointDirectory::prepare() const {
  comm_.agree([&] {
    if (local_ && node_.is_root()) make_output_directory(*local_);
    if (!comm_.is_root()) return;
    make_output_directory(directory_);
    remove_unfinished(directory_);
  });
}

std::optional<fs::path> CheckpointDirectory::set_aside() const {
  if (cycles().empty()) return std::nullopt;
  const fs::path aside = directory_ / "superseded";
  comm_.on_root([&] {
    make_output_directory(aside);
    for (const Index cycle : cycles_in(aside)) fs::remove(aside / name_of(cycle));
    for (const std::string& name : names_in(directory_)) {
      if (name.starts_with(stem) && (name.ends_with(".nc") || name.ends_with(".journal")))
        fs::rename(directory_ / name, aside / name);
    }
  });
  return aside;
}

void CheckpointDirectory::mark_damaged(Index cycle) const {
  comm_.on_root([&] { fs::rename(path_of(cycle), path_of(cycle).concat(".damaged")); });
}

void CheckpointDirectory::prune() const {
  const std::vector<Index> cycles = cycles_in(directory_);
  std::error_code ignored;
  for (Index i = keep_; i < std::ssize(cycles); ++i) fs::remove(path_of(cycles[i]), ignored);
}

void CheckpointDirectory::put(Index cycle, FileOrder& order, const CheckpointMetadata& metadata,
                              const std::vector<const Matrix*>& matrices) {
  wait();
  if (!local_) {
    write_checkpoint(path_of(cycle), comm_, order, metadata, matrices);
    // Freeing a large file takes a while.
    if (comm_.is_root()) pruning_ = std::async(std::launch::async, [this] { prune(); });
    return;
  }
  // The name keeps apart the jobs that share a node, and the nodes that share a directory.
  const fs::path part =
      *local_ / fmt::format("kalmia-{:016x}-{}.nc", stable_hash(fs::absolute(directory_).string()),
                            node_.min(Index{comm_.rank()}));
  const std::vector<Range> ranges =
      node_.gather(write_checkpoint(part, node_, order, metadata, matrices));
  in_transit_ = cycle;
  if (!node_.is_root()) return;
  copying_ = std::async(std::launch::async, [=, this] {
    std::error_code ignored;
    try {
      copy(part, ranges, cycle);
    } catch (...) {
      has_failed_ = true;
      fs::remove(part, ignored);
      throw;
    }
    fs::remove(part, ignored);
  });
}

void CheckpointDirectory::copy(const fs::path& source, const std::vector<Range>& ranges,
                               Index cycle) const {
  constexpr Index piece = Index{1} << 22;
  {
    const RawFile from(source, RawFile::Mode::read);
    const RawFile to(partial_path(path_of(cycle)), RawFile::Mode::write);
    std::vector<std::byte> bytes;
    for (const Range range : ranges) {
      for (Index offset = range.begin; offset < range.end; offset += piece) {
        bytes.resize(std::min(piece, range.end - offset));
        from.read(offset, bytes);
        to.write(offset, bytes);
      }
    }
    to.sync();
  }
  make_output_directory(receipts_of(path_of(cycle)));
  const RawFile receipt(receipts_of(path_of(cycle)) / std::to_string(comm_.rank()),
                        RawFile::Mode::write);
  if (std::ssize(names_in(receipts_of(path_of(cycle)))) == nodes_) publish_copy(cycle);
}

/// Several nodes may each find that they were the last; one of them gets to rename.
void CheckpointDirectory::publish_copy(Index cycle) const {
  std::error_code error;
  fs::rename(partial_path(path_of(cycle)), path_of(cycle), error);
  if (error && !fs::exists(path_of(cycle)))
    fail("cannot write '{}': {}", path_of(cycle).string(), error.message());
  sync_directory(directory_);
  prune();
}

void CheckpointDirectory::wait() {
  if (pruning_.valid()) pruning_.wait();
  if (!in_transit_) return;
  const Index cycle = *in_transit_;
  in_transit_.reset();
  try {
    comm_.agree([&] {
      if (copying_.valid()) copying_.get();
    });
    // A file system that caches listings may have shown no node all of the receipts.
    comm_.on_root([&] { publish_copy(cycle); });
  } catch (const Error&) {
    has_failed_ = false;
    if (comm_.is_root()) remove_unfinished(directory_);
    throw;
  }
  if (comm_.is_root()) remove_unfinished(directory_);
}

}  // namespace kalmia
