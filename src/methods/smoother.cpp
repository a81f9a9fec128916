#include "methods/smoother.hpp"

#include "parallel/members.hpp"

namespace kalmia {
namespace {

std::string name_of_past(Index cycle) { return fmt::format("past:{}", cycle); }

}  // namespace

Smoother::Smoother(Run& run)
    : run_(run),
      lag_(run.settings.integer("smoother.lag")),
      is_one_step_ahead_(run.settings.flag("smoother.one_step_ahead")),
      bounds_(read_bounds(run)) {
  if (lag_ == 0 && run.callbacks.smoothed)
    run.log.note("after_smoothing is never called, since smoother.lag is 0");
  if (lag_ == 0 && !is_one_step_ahead_) return;
  const std::string key = is_one_step_ahead_ ? "smoother.one_step_ahead" : "smoother.lag";
  require_model(run, key, "corrects the ensembles of earlier cycles");
  if (run.callbacks.analysis || run.callbacks.forward || run.callbacks.update) {
    reject(
        "{} cannot go with set_analysis, set_transform or set_update, which see only the present "
        "ensemble",
        run.settings.describe(key));
  }
  if (is_one_step_ahead_ && run.settings.flag("update.incremental")) {
    reject("{} restarts the model from a corrected state, which is what {} is there to avoid",
           run.settings.describe(key), run.settings.describe("update.incremental"));
  }
}

void Smoother::keep_start() {
  if (lag_ == 0 && !is_one_step_ahead_) return;
  run_.store.ensembles[name_of_past(run_.window.cycle - 1)] = copy_of(run_.ensemble);
}

std::vector<Ensemble*> Smoother::past() {
  std::vector<Ensemble*> ensembles;
  for (Index cycle = run_.window.cycle - 1;; --cycle) {
    const auto found = run_.store.ensembles.find(name_of_past(cycle));
    if (found == run_.store.ensembles.end()) return ensembles;
    ensembles.push_back(&found->second);
  }
}

void Smoother::rewind() {
  run_.world.agree(
      [&] { run_.ensemble = run_.store.ensembles.at(name_of_past(run_.window.cycle - 1)); });
  for (const Bounds& bounds : bounds_) clamp(run_.ensemble, bounds);
}

void Smoother::report(Index cycle, Ensemble& smoothed, std::vector<double>& sums) {
  for (const Bounds& bounds : bounds_) clamp(smoothed, bounds);
  const Window present = std::exchange(run_.window, run_.window_of(cycle));
  run_.call(run_.callbacks.smoothed, "after_smoothing", smoothed);
  run_.window = present;
  if (!smoothed.has_truth || cycle <= run_.settings.integer("twin.burn_in")) return;
  const auto [error, spread] = error_and_spread(smoothed);
  sums = {sums[0] + error, sums[1] + spread, sums[2] + 1};
  run_.summary[{"rmse", "smoothed"}] = sums[0] / sums[2];
  run_.summary[{"spread", "smoothed"}] = sums[1] / sums[2];
}

void Smoother::release() {
  const Index now = run_.window.cycle;
  auto& kept = run_.store.ensembles;
  // More than one is over if the run has resumed with a shorter lag.
  const Index oldest = now - std::ssize(past());
  if (lag_ == 0) {
    for (Index cycle = oldest; cycle < now; ++cycle) kept.erase(name_of_past(cycle));
    return;
  }
  std::vector<double>& sums = run_.store.numbers["time_sums:smoothed"];
  sums.resize(3);
  for (Index cycle = oldest; cycle <= now - lag_; ++cycle)
    report(cycle, kept.extract(name_of_past(cycle)).mapped(), sums);
  if (now < run_.cycles()) return;
  // On copies, since a longer run may resume from here and go on smoothing them.
  std::vector<double> final_sums = sums;
  for (Index cycle = std::max(oldest, now - lag_ + 1); cycle < now; ++cycle) {
    Ensemble unfinished = copy_of(kept.at(name_of_past(cycle)));
    report(cycle, unfinished, final_sums);
  }
}

}  // namespace kalmia
