#include "io/checkpoint/journal.hpp"

#include <endian.h>

#include <bit>

#include "io/checkpoint/checksum.hpp"
#include "io/raw_file.hpp"

namespace kalmia {
namespace {

constexpr std::array reals{&Record::x,
                           &Record::y,
                           &Record::z,
                           &Record::time,
                           &Record::value,
                           &Record::error_sd,
                           &Record::prior_mean,
                           &Record::prior_spread,
                           &Record::posterior_mean,
                           &Record::posterior_spread};
constexpr Index entry_words = 4 + reals.size();
using Words = std::array<std::uint64_t, entry_words>;
constexpr Index entry_bytes = sizeof(Words);

Words encode(const Journal::Entry& entry) {
  const Record& record = entry.record;
  const auto byte = [](auto value, int place) {
    return std::uint64_t(std::uint8_t(value)) << 8 * place;
  };
  Words words{std::uint64_t(entry.cycle), std::uint64_t(record.number), std::uint64_t(record.id),
              std::uint64_t(record.type) << 32 | byte(record.status, 3) |
                  byte(record.has_given_prediction, 2) | byte(record.is_dated, 1) |
                  byte(record.vertical_code, 0)};
  for (std::size_t i = 0; i < reals.size(); ++i)
    words[4 + i] = std::bit_cast<std::uint64_t>(record.*reals[i]);
  return words;
}

Journal::Entry decode(const Words& words) {
  const auto byte = [&](int place) { return std::uint8_t(words[3] >> 8 * place); };
  Record record{.number = Index(words[1]),
                .id = Index(words[2]),
                .type = std::int32_t(words[3] >> 32),
                .status = Status(byte(3)),
                .has_given_prediction = byte(2) != 0,
                .is_dated = byte(1) != 0,
                .vertical_code = std::int8_t(byte(0))};
  for (std::size_t i = 0; i < reals.size(); ++i)
    record.*reals[i] = std::bit_cast<double>(words[4 + i]);
  return {Index(words[0]), record};
}

void add_to(Checksum& checksum, Index entry, const Words& words) {
  for (Index i = 0; i < entry_words; ++i) checksum.add(entry * entry_words + i, words[i]);
}

Words swapped(Words words) {
  for (std::uint64_t& word : words) word = htobe64(word);
  return words;
}

}  // namespace

/// Small parts merge, or their list would grow with every checkpoint. So do the slices of a cycle.
void Journal::add_part(std::vector<Part>& parts, const Part& part) {
  constexpr Index small_part = 8192;
  if (parts.empty() ||
      (parts.back().entries.size() >= small_part && parts.back().last_cycle < part.last_cycle))
    return parts.push_back(part);
  Part& last = parts.back();
  last = {{last.entries.begin, part.entries.end}, part.last_cycle, last.checksum + part.checksum};
}

void Journal::append(const std::vector<Entry>& entries, Index last_cycle) {
  const Index total = comm_.sum(std::ssize(entries));
  if (total == 0) return;
  const Index begin = parts_.empty() ? 0 : parts_.back().entries.end;
  const Index first = begin + comm_.sum_before(std::ssize(entries));
  Checksum checksum;
  comm_.agree([&] {
    if (entries.empty()) return;
    std::vector<Words> stored;
    stored.reserve(entries.size());
    for (const Entry& entry : entries) {
      const Words words = encode(entry);
      add_to(checksum, first + std::ssize(stored), words);
      stored.push_back(swapped(words));
    }
    const RawFile file(path_, RawFile::Mode::write);
    file.write(first * entry_bytes, std::as_bytes(std::span(stored)));
    file.sync();
  });
  add_part(parts_, {{begin, begin + total}, last_cycle, checksum.total(comm_)});
}

void Journal::forget_before(Index cycle) {
  // What is forgotten now stays until the next time, for the checkpoint that is still the newest.
  const Index unused = parts_.empty() ? 0 : parts_.front().entries.begin;
  while (parts_.size() > 1 && parts_.front().last_cycle < cycle) parts_.erase(parts_.begin());
  if (unused > 0)
    comm_.on_root([&] { RawFile(path_, RawFile::Mode::write).release({0, unused * entry_bytes}); });
}

void Journal::note_in(CheckpointMetadata& metadata) const {
  std::vector<double>& numbers = metadata.numbers["journal/parts"];
  for (const auto& [entries, last_cycle, checksum] : parts_) {
    numbers.insert(numbers.end(), {double(entries.begin), double(entries.end), double(last_cycle),
                                   double(checksum >> 32), double(std::uint32_t(checksum))});
  }
}

void Journal::reopen(const CheckpointMetadata& metadata,
                     const std::function<void(std::vector<Entry>, Index)>& take) {
  const std::vector<double>& numbers = metadata.numbers.at("journal/parts");
  std::vector<Part> parts;
  for (std::size_t i = 0; i + 5 <= numbers.size(); i += 5) {
    add_part(parts, {{Index(numbers[i]), Index(numbers[i + 1])},
                     Index(numbers[i + 2]),
                     std::uint64_t(numbers[i + 3]) << 32 | std::uint64_t(numbers[i + 4])});
  }
  for (const Part& part : parts) take(read(part), part.last_cycle);
  parts_ = std::move(parts);
}

std::vector<Journal::Entry> Journal::read(const Part& part) const {
  const Index begin = part.entries.begin;
  const Range mine = share_of(part.entries.size(), comm_.size(), comm_.rank());
  std::vector<Entry> entries;
  Checksum checksum;
  comm_.agree([&] {
    std::vector<Words> stored(mine.size());
    RawFile(path_, RawFile::Mode::read)
        .read((begin + mine.begin) * entry_bytes, std::as_writable_bytes(std::span(stored)));
    for (const Words& words : stored) {
      add_to(checksum, begin + mine.begin + std::ssize(entries), swapped(words));
      entries.push_back(decode(swapped(words)));
    }
  });
  if (checksum.total(comm_) != part.checksum) fail("the checksum of '{}' is wrong", path_.string());
  return entries;
}

}  // namespace kalmia
