#include "diagnostics/time_sums.hpp"

#include <algorithm>

namespace kalmia {
namespace {

constexpr Index most_kept_numbers = 16384;
constexpr const char* sums_prefix = "time_sums:";

}  // namespace

TimeSums::TimeSums(const Context& context, CycleState& cycle, const std::string& name, Index width)
    : context_(context),
      done_(cycle.window.cycle - 1),
      width_(width),
      sums_(cycle.restart.numbers[sums_prefix + name]),
      first_rows_(cycle.restart.numbers["series:" + name]) {
  if (std::ssize(sums_) == width + 2) return;
  sums_.assign(width + 2, 0);
  sums_[width] = double(done_);
  first_rows_.assign(std::min(done_, most_kept_numbers / width) * width, 0);
}

std::span<const double> TimeSums::stored(const CycleState& cycle, const std::string& name) {
  const auto found = cycle.restart.numbers.find(sums_prefix + name);
  if (found == cycle.restart.numbers.end()) return {};
  return std::span(found->second).first(found->second.size() - 2);
}

void TimeSums::add(std::span<const double> row, Index burn_in) {
  if (sums_[width_ + 1] != double(burn_in)) move_burn_in(burn_in);
  if (std::ssize(first_rows_) == done_ * width_ && (done_ + 1) * width_ <= most_kept_numbers)
    first_rows_.insert(first_rows_.end(), row.begin(), row.end());
  if (done_ < burn_in) return;
  for (Index i = 0; i < width_; ++i) sums_[i] += row[i];
  ++sums_[width_];
}

void TimeSums::add_kept(Range cycles, double sign) {
  for (Index n = cycles.begin; n < cycles.end; ++n) {
    for (Index i = 0; i < width_; ++i) sums_[i] += sign * first_rows_[n * width_ + i];
    sums_[width_] += sign;
  }
}

void TimeSums::move_burn_in(Index burn_in) {
  const Index kept = std::ssize(first_rows_) / width_;
  const Index left_out = done_ - Index(cycles());
  const bool has_only_zeros =
      std::all_of(sums_.begin(), sums_.begin() + width_, [](double sum) { return sum == 0; });
  if (burn_in >= done_ || kept >= done_) {
    std::ranges::fill(sums_, 0);
    add_kept({burn_in, done_}, 1);
  } else if (std::max(burn_in, left_out) <= kept) {
    add_kept({burn_in, left_out}, 1);
    add_kept({left_out, burn_in}, -1);
  } else if (has_only_zeros && burn_in >= left_out) {
    sums_[width_] = double(done_ - burn_in);
  } else {
    context_.log.note(fmt::format(
        "twin.burn_in is now {}, but the checkpoint no longer has those cycles one by one, so some "
        "time means still begin after cycle {}",
        burn_in, left_out));
  }
  sums_[width_ + 1] = double(burn_in);
}

}  // namespace kalmia
