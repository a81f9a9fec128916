#include "parallel/carried_memory.hpp"

#include <endian.h>

#include <algorithm>
#include <array>
#include <bit>
#include <cstdint>
#include <cstring>

#include "core/error.hpp"
#include "linalg/moments.hpp"

namespace kalmia {
namespace {

constexpr std::uint64_t word_mark = std::uint64_t{0x40} << 56;
constexpr std::uint64_t word_payload = (std::uint64_t{1} << 56) - 1;
constexpr Index staged_words = 512;
using StagedBytes = std::array<std::byte, staged_words * sizeof(double)>;

}  // namespace

void CarriedMemory::add(std::span<std::byte> run) {
  if (run.empty()) return;
  runs_.push_back(run.data());
  starts_.push_back(starts_.back() + std::ssize(run));
}

/// Calls copy(the model's bytes, their place among those of the words, count).
template <class Copy>
void CarriedMemory::for_each_run(Range words, Copy copy) const {
  const Index begin = words.begin * word_bytes;
  const Index end = std::min(words.end * word_bytes, starts_.back());
  auto run = std::ranges::upper_bound(starts_, begin) - starts_.begin() - 1;
  for (Index at = begin; at < end; at = starts_[++run])
    copy(runs_[run] + (at - starts_[run]), at - begin, std::min(end, starts_[run + 1]) - at);
}

void CarriedMemory::read(Range words, double* to) const {
  for (const Range piece : in_pieces({words}, staged_words)) {
    StagedBytes staged{};
    for_each_run(piece, [&](const std::byte* bytes, Index place, Index count) {
      std::memcpy(&staged[place], bytes, count);
    });
    for (Index i = 0; i < piece.size(); ++i) {
      std::uint64_t word = 0;
      std::memcpy(&word, &staged[i * word_bytes], sizeof word);
      *to++ = std::bit_cast<double>((le64toh(word) & word_payload) | word_mark);
    }
  }
}

void CarriedMemory::write(Range words, const double* from) const {
  for (const Range piece : in_pieces({words}, staged_words)) {
    StagedBytes staged{};
    for (Index i = 0; i < piece.size(); ++i) {
      const auto word = std::bit_cast<std::uint64_t>(*from++);
      if ((word & ~word_payload) != word_mark)
        fail("internal error: a member's carried state was changed outside the model");
      const std::uint64_t in_order = htole64(word);
      std::memcpy(&staged[i * word_bytes], &in_order, sizeof in_order);
    }
    for_each_run(piece, [&](std::byte* bytes, Index place, Index count) {
      std::memcpy(bytes, &staged[place], count);
    });
  }
}

}  // namespace kalmia
