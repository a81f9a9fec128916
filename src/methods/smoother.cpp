#include "methods/smoother.hpp"

#include "filters/sum_bounds.hpp"
#include "parallel/members.hpp"

namespace kalmia {
namespace {

std::string name_of_past(Index cycle) {
  return fmt::format("{}{}", RestartState::past_prefix, cycle);
}

}  // namespace

Smoother::Smoother(const Context& context, CycleState& cycle)
    : context_(context), cycle_(cycle), options_(context.settings), bounds_(read_bounds(context)) {
  if (options_.lag == 0 && context.callbacks.smoothed)
    context.log.note("after_smoothing is never called, since smoother.lag is 0");
}

void Smoother::keep_start() {
  if (options_.lag == 0 && !reruns()) return;
  cycle_.restart.ensembles[name_of_past(cycle_.window.cycle - 1)] = copy_of(cycle_.ensemble);
}

std::vector<Ensemble*> Smoother::past() {
  std::vector<Ensemble*> ensembles;
  for (Index cycle = cycle_.window.cycle - 1;; --cycle) {
    const auto found = cycle_.restart.ensembles.find(name_of_past(cycle));
    if (found == cycle_.restart.ensembles.end()) return ensembles;
    ensembles.push_back(&found->second);
  }
}

Ensemble Smoother::take_start() {
  const std::string name = name_of_past(cycle_.window.cycle - 1);
  if (options_.lag > 0) return copy_of(cycle_.restart.ensembles.at(name));
  return std::move(cycle_.restart.ensembles.extract(name).mapped());
}

void Smoother::report(Index cycle, Ensemble& smoothed, std::vector<double>& sums) {
  for (const Bounds& bounds : bounds_) clamp(smoothed, bounds);
  for (const SumBounds& bounds : read_sum_bounds(context_.settings, *context_.layout))
    scale_into(smoothed, bounds);
  const Window present = std::exchange(cycle_.window, context_.clock.window_of(cycle));
  call_back(context_, cycle_, context_.callbacks.smoothed, "after_smoothing", smoothed);
  cycle_.window = present;
  if (!smoothed.has_truth || cycle <= context_.settings.integer("twin.burn_in")) return;
  const auto [error, spread] = error_and_spread(smoothed);
  sums = {sums[0] + error, sums[1] + spread, sums[2] + 1};
  cycle_.summary[{"rmse", "smoothed"}] = sums[0] / sums[2];
  cycle_.summary[{"spread", "smoothed"}] = sums[1] / sums[2];
}

void Smoother::release() {
  const Index now = cycle_.window.cycle;
  auto& kept = cycle_.restart.ensembles;
  // More than one is over if the run has resumed with a shorter lag.
  const Index oldest = now - std::ssize(past());
  if (options_.lag == 0) {
    for (Index cycle = oldest; cycle < now; ++cycle) kept.erase(name_of_past(cycle));
    return;
  }
  std::vector<double>& sums = cycle_.restart.numbers["time_sums:smoothed"];
  sums.resize(3);
  for (Index cycle = oldest; cycle <= now - options_.lag; ++cycle)
    report(cycle, kept.extract(name_of_past(cycle)).mapped(), sums);
  if (now < context_.clock.cycles) return;
  // On copies, since a longer run may resume from here and go on smoothing them.
  std::vector<double> final_sums = sums;
  for (Index cycle = std::max(oldest, now - options_.lag + 1); cycle < now; ++cycle) {
    Ensemble unfinished = copy_of(kept.at(name_of_past(cycle)));
    report(cycle, unfinished, final_sums);
  }
}

}  // namespace kalmia
