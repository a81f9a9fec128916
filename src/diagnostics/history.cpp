#include "diagnostics/history.hpp"

namespace kalmia {
namespace {

constexpr Index most_blocks = 1024;
constexpr const char* store_prefix = "history:";

}  // namespace

Blocks::Blocks(Index cycles_so_far) : cycles(cycles_so_far) {
  while (count() > most_blocks) length *= 2;
}

Range Blocks::after(Index cycle) const {
  const Index first = divide_up(cycle, length);
  return {first < count() ? first : 0, count()};
}

History::History(CycleState& cycle, const std::string& name, Index width)
    : width_(width), stored_(cycle.restart.numbers[store_prefix + name]) {
  const Blocks blocks(cycle.window.cycle);
  if (stored_.empty()) stored_.push_back(double(blocks.length));
  while (Index(stored_[0]) < blocks.length) {
    const Index rows = (std::ssize(stored_) - 1) / width;
    std::vector<double> merged(1 + divide_up(rows, 2) * width);
    merged[0] = 2 * stored_[0];
    for (Index row = 0; row < rows; ++row) {
      for (Index i = 0; i < width; ++i)
        merged[1 + row / 2 * width + i] += stored_[1 + row * width + i];
    }
    stored_ = std::move(merged);
  }
  stored_.resize(1 + blocks.count() * width);
}

std::vector<std::string> History::names_under(const CycleState& cycle, const std::string& prefix) {
  const std::string whole = store_prefix + prefix;
  std::vector<std::string> names;
  for (const auto& [name, values] : cycle.restart.numbers) {
    if (name.starts_with(whole)) names.push_back(name.substr(whole.size()));
  }
  return names;
}

void History::add(std::span<const double> terms) {
  const std::span<double> row = std::span(stored_).last(width_);
  for (Index i = 0; i < width_; ++i) row[i] += terms[i];
}

std::vector<double> History::sums(Range blocks) const {
  std::vector<double> totals(width_);
  for (Index block = blocks.begin; block < blocks.end; ++block) {
    for (Index i = 0; i < width_; ++i) totals[i] += stored_[1 + block * width_ + i];
  }
  return totals;
}

}  // namespace kalmia
