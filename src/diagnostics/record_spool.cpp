#include "diagnostics/record_spool.hpp"

#include <unistd.h>

#include <algorithm>

namespace kalmia {
namespace {

constexpr Index batch_entries_per_rank = 8192;

}  // namespace

void RecordSpool::add(std::vector<Entry> entries, Index count, Index last_cycle) {
  if (batches_.empty()) batches_.emplace_back();
  if (batches_.back().count >= batch_entries_per_rank * comm_.size() &&
      batches_.back().last_cycle < last_cycle) {
    move_to_file(batches_.back());
    batches_.emplace_back();
  }
  Batch& batch = batches_.back();
  if (batch.entries.empty()) {
    batch.entries = std::move(entries);
  } else {
    batch.entries.insert(batch.entries.end(), entries.begin(), entries.end());
  }
  batch.last_cycle = last_cycle;
  batch.count += count;
  count_ += count;
}

void RecordSpool::move_to_file(Batch& batch) {
  if (batch.entries.empty()) return;
  const std::span<const std::byte> bytes = std::as_bytes(std::span(batch.entries));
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
    return;  // a disk that is full for now is no reason to stop: the batch stays in memory
  }
  batch.bytes = {file_end_, file_end_ + std::ssize(bytes)};
  file_end_ = batch.bytes.end;
  batch.entries = std::vector<Entry>();
}

std::vector<RecordSpool::Entry> RecordSpool::entries_of(const Batch& batch,
                                                        Index first_cycle) const {
  std::vector<Entry> entries;
  const auto is_wanted = [&](const Entry& entry) { return entry.cycle >= first_cycle; };
  comm_.agree([&] {
    if (file_ && batch.bytes.size() > 0) {
      entries.resize(batch.bytes.size() / sizeof(Entry));
      file_->read(batch.bytes.begin, std::as_writable_bytes(std::span(entries)));
      std::erase_if(entries, std::not_fn(is_wanted));
    } else {
      entries.reserve(std::ranges::count_if(batch.entries, is_wanted));
      std::ranges::copy_if(batch.entries, std::back_inserter(entries), is_wanted);
    }
  });
  return entries;
}

void RecordSpool::drop_first() {
  const Batch& batch = batches_.front();
  if (file_ && batch.bytes.size() > 0) file_->release(batch.bytes);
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
  const std::vector<Entry> entries = entries_of(batch, first_cycle_);
  const auto count_before = [&](Index cycle) {
    return comm_.sum(
        std::ranges::count_if(entries, [&](const Entry& entry) { return entry.cycle < cycle; }));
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
    if (batch.last_cycle > after)
      visit(entries_of(batch, std::max(first_cycle_, after + 1)), batch.last_cycle);
  }
}

}  // namespace kalmia
