#include "obs/row_samples.hpp"

#include <bit>

#include "core/threads.hpp"

namespace kalmia {

std::optional<RowSamples> RowSamples::plan(const Layout& layout,
                                           std::span<const StencilPoint> points, Index most_rows) {
  const auto row_of = [&](const StencilPoint& point, Index level) {
    return layout.row(layout.fields[point.field], point.column, level);
  };
  std::vector<std::uint64_t> is_read(divide_up(layout.rows(), 64));  // a bit for each row
  for (const StencilPoint& point : points) {
    if (point.lower < 0) continue;
    for (const Index row : {row_of(point, point.lower), row_of(point, point.upper)})
      is_read[row / 64] |= std::uint64_t{1} << row % 64;
  }
  RowSamples samples;
  std::vector<Index> earlier(is_read.size());  // rows that are read, before each word of bits
  for (Index word = 0; word < std::ssize(is_read); ++word) {
    earlier[word] = samples.size();
    for (auto bits = is_read[word]; bits != 0; bits &= bits - 1)
      samples.rows_.push_back(64 * word + std::countr_zero(bits));
    if (samples.size() > std::min<Index>(most_rows, std::numeric_limits<std::int32_t>::max()))
      return std::nullopt;
  }
  const auto place_of = [&](Index row) {
    const std::uint64_t below = is_read[row / 64] & ((std::uint64_t{1} << row % 64) - 1);
    return std::int32_t(earlier[row / 64] + std::popcount(below));
  };
  samples.blends_.reserve(points.size());
  for (const StencilPoint& point : points) {
    Blend& blend = samples.blends_.emplace_back();
    if (point.lower < 0) continue;
    const std::int32_t lower = place_of(row_of(point, point.lower));
    blend = {lower, point.upper == point.lower ? lower : place_of(row_of(point, point.upper)),
             point.upper_weight};
  }
  return samples;
}

void RowSamples::read(MemberView states, Range members, int threads) {
  constexpr Index at_once = 128;  // rows, whose copies stay in the first-level cache
  values_.reshape(members.size(), size());
  states.visit([&](auto held) {
    for_each_small(divide_up(size(), at_once), at_once * members.size(), threads, [&](Index some) {
      const Index end = std::min(size(), (some + 1) * at_once);
      for (Index j = 0; j < members.size(); ++j) {
        const auto* const member = held[members.begin + j];
        const auto* const coming = held[std::min(members.begin + j + 1, members.end - 1)];
        for (Index i = some * at_once; i < end; ++i) {
          __builtin_prefetch(coming + rows_[i]);
          values_(j, i) = member[rows_[i]];
        }
      }
    });
  });
}

}  // namespace kalmia
