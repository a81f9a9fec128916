#include "diagnostics/record_spool.hpp"

#include <unistd.h>

#include <algorithm>

#include "core/large_vectors.hpp"

namespace kalmia {
namespace {

constexpr Index batch_entries_per_rank = 8192;

}  // namespace

void RecordSpool::add(std::vector<Entry> entries, Index count, Index last_cycle) {
  if (batches_.empty()) batches_.emplace_back();
  if (batches_.back().count >= batch_entries_per_rank * comm_.size() &&
      batches_.back().last_cycle < last_cycle) {
    move_to_file(batches_.back().slices.back());
    batches_.emplace_back();
  }
  Batch& batch = batches_.back();
  append_moving(batch.slices.back().entries, entries);
  batch.last_cycle = last_cycle;
  batch.count += count;
  count_ += count;
}

void RecordSpool::add_in_slices(Index slices,
                                const std::function<std::vector<Entry>(Index)>& slice_at,
                                Index count, Index cycle) {
  add({}, count, cycle);
  std::vector<Slice>& all = batches_.back().slices;
  for (Index i = 0; i < slices; ++i) {
    std::vector<Entry> entries = slice_at(i);
    append_moving(all.back().entries, entries);
    move_to_file(all.back());
    all.emplace_back();
  }
}

void RecordSpool::move_to_file(Slice& slice) {
  if (slice.entries.empty()) return;
  const std::span<const std::byte> bytes = std::as_bytes(std::span(slice.entries));
  try {
    if (!file_) {
      const std::filesystem::path path =
          directory_ / fmt::format(".observations-{}-{}.scratch", comm_.rank(), getpid());
      file_.emplace(path, RawFile::Mode::write);
      std::error_code ignored;
      std::filesystem::remove(path, ignored);
    }
    file_->write(file_end_, bytes);
  } catch (const Error&) {
    return;  // a disk that is full for now is no reason to stop: the slice stays in memory
  }
  slice.bytes = {file_end_, file_end_ + std::ssize(bytes)};
  file_end_ = slice.bytes.end;
  slice.entries = std::vector<Entry>();
}

std::vector<RecordSpool::Entry> RecordSpool::entries_of(const Slice& slice,
                                                        Index first_cycle) const {
  std::vector<Entry> entries;
  const auto is_wanted = [&](const Entry& entry) { return entry.cycle >= first_cycle; };
  comm_.agree([&] {
    if (file_ && slice.bytes.size() > 0) {
      entries.resize(slice.bytes.size() / sizeof(Entry));
      file_->read(slice.bytes.begin, std::as_writable_bytes(std::span(entries)));
      std::erase_if(entries, std::not_fn(is_wanted));
    } else {
      entries.reserve(std::ranges::count_if(slice.entries, is_wanted));
      std::ranges::copy_if(slice.entries, std::back_inserter(entries), is_wanted);
    }
  });
  return entries;
}

void RecordSpool::drop_first() {
  const Batch& batch = batches_.front();
  for (const Slice& slice : batch.slices) {
    if (file_ && slice.bytes.size() > 0) file_->release(slice.bytes);
  }
  first_cycle_ = batch.last_cycle + 1;
  count_ -= batch.count;
  batches_.pop_front();
}

void RecordSpool::trim(Index limit) {
  while (batches_.size() > 1 && count_ - batches_.front().count > limit) drop_first();
}

void RecordSpool::keep_at_most(Index limit) {
  trim(limit);
  if (count_ <= limit) return;
  // The cut lies within the first batch, or just after it. Find it by bisection.
  Batch& batch = batches_.front();
  std::vector<Index> cycles;
  for (const Slice& slice : batch.slices)
    std::ranges::transform(entries_of(slice, first_cycle_), std::back_inserter(cycles),
                           &Entry::cycle);
  const auto count_before = [&](Index cycle) {
    return comm_.sum(std::ranges::count_if(cycles, [&](Index other) { return other < cycle; }));
  };
  Index latest = batch.last_cycle + (batches_.size() > 1 ? 1 : 0);
  while (first_cycle_ < latest) {
    const Index middle = (first_cycle_ + latest) / 2;
    if (count_ - count_before(middle) <= limit) {
      latest = middle;
    } else {
      first_cycle_ = middle + 1;
    }
  }
  const Index dropped = count_before(first_cycle_);
  batch.count -= dropped;
  count_ -= dropped;
}

void RecordSpool::clear(Index first_cycle) {
  while (!batches_.empty()) drop_first();
  first_cycle_ = first_cycle;
}

void RecordSpool::for_each(Index after, const Visit& visit) const {
  for (const Batch& batch : batches_) {
    if (batch.last_cycle <= after) continue;
    for (const Slice& slice : batch.slices)
      visit(entries_of(slice, std::max(first_cycle_, after + 1)), batch.last_cycle);
  }
}

}  // namespace kalmia
