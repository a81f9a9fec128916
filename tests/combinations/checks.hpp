#pragma once
// Compares each analysis of a run with the exact one. A cycle starts from the analysis that Kalmia
// gave for the cycle before, so the stochastic filters have exact answers too.

#include <catch2/catch.hpp>

#include "combinations/exact.hpp"

namespace kalmia::combinations {

inline constexpr double tolerance = 1e-8;

/// The larger one, or NaN if either is.
inline double worse(double a, double b) { return std::isnan(a) || a > b ? a : b; }

inline double distance(const Experiment& experiment, const Members& a, const Members& b) {
  if (a.size() != b.size()) return HUGE_VAL;
  double most = 0;
  for (std::size_t m = 0; m < a.size(); ++m) {
    for (int i = 0; i < state_size; ++i) {
      if (experiment.holds(i)) most = worse(most, std::abs(a[m][i] - b[m][i]));
    }
  }
  return most;
}

class Checker {
 public:
  Checker(const Method& method, const Experiment& experiment, const History& history)
      : method_(method), experiment_(experiment), history_(history), start_(experiment.initial) {
    // EnOI's free run ends on the first member. The other methods of one state start at the mean.
    if (method.prior != Prior::members)
      start_ = {method.name == "enoi" ? start_.front() : mean_of(start_)};
  }

  void check_every_cycle() {
    CHECK(history_.analyses == experiment_.cycles);
    for (cycle_ = 1; cycle_ <= experiment_.cycles; ++cycle_) {
      INFO("cycle " << cycle_);
      check_cycle();
    }
  }

 private:
  Members stepped(const Members& members) const {
    return each(members, [&](const State& x) { return experiment_.stepped(x); });
  }

  Members shifted(const Members& members) const {
    return each(members, [&](State x) {
      for (int i = 0; i < points; ++i) x[i] += experiment_.shift;
      return x;
    });
  }

  /// The members as the filter sees them.
  Members mapped(const Members& members) const {
    if (!experiment_.has("anamorphosis.u")) return members;
    return each(members, [](State x) {
      for (int i = 0; i < points; ++i) x[i] = std::log(x[i]);
      return x;
    });
  }

  /// The same for the observations, which each of two passes takes with twice their variance.
  Experiment as_observed() const {
    Experiment seen = experiment_;
    for (Record& record : seen.records) {
      if (seen.has("anamorphosis.u")) {
        const double y = record.value;
        record.value = std::log(y);
        record.error_sd = std::log((y + record.error_sd) / (y - record.error_sd)) / 2;
      }
      if (seen.has("update.iterations") || seen.has("smoother.one_step_ahead"))
        record.error_sd *= std::sqrt(2);
    }
    return seen;
  }

  static Members without_carried(const Members& anomalies) {
    return each(anomalies, [](State x) {
      std::fill(&x[carried_at], &x[parameter_at], 0);
      return x;
    });
  }

  /// The model is linear, so to repair the forecast is to repair the start.
  void lose_member() {
    Members survivors = start_;
    survivors.erase(survivors.begin() + doomed);
    if (experiment_.keys.at("failure.policy") == "drop") {
      start_ = survivors;
      return;
    }
    bool is_halfway_to_a_survivor = false;
    for (const State& survivor : survivors) {
      start_[doomed] = mean_of({mean_of(survivors), survivor});
      is_halfway_to_a_survivor =
          distance(experiment_, stepped(stepped(start_)), history_.repaired.at(cycle_)) < tolerance;
      if (is_halfway_to_a_survivor) break;
    }
    CHECK(is_halfway_to_a_survivor);
  }

  /// IAU adds half of the increment before each step. An observation at that time sees it.
  Members incremented(Members members) const {
    for (std::size_t m = 0; m < held_back_.size(); ++m)
      members[m] = plus(members[m], 0.5, held_back_[m]);
    return members;
  }

  void check_cycle() {
    if (experiment_.loses_member && cycle_ == 2) lose_member();
    const Members midway = incremented(stepped(incremented(start_)));
    const Members early = shifted(midway);  // what before_analysis adds counts at every time
    const Members late = shifted(stepped(midway));
    const Members& analysis = history_.analysed.at(cycle_);

    if (method_.prior != Prior::members) {
      check_one_state(early.front(), late.front(), analysis);
    } else if (experiment_.has("update.iterations")) {
      check_members(early, late, history_.first_pass.at(cycle_));
      check_members(early, history_.first_pass.at(cycle_), analysis);
    } else if (experiment_.has("smoother.one_step_ahead")) {
      const Members again = shifted(stepped(stepped(history_.last_start.at(cycle_))));
      check_members(early, late, again);
      check_members(early, again, analysis);
    } else {
      check_members(early, late, analysis);
    }

    start_ = analysis;
    if (!experiment_.has("update.incremental")) return;
    start_ = late;
    held_back_ = analysis;
    for (std::size_t m = 0; m < late.size(); ++m) held_back_[m] = plus(analysis[m], -1, late[m]);
  }

  void check_members(const Members& early, const Members& late, const Members& analysis) const {
    const double inflation = experiment_.number("inflation.prior", 1);
    const auto estimate = [&](const Members& members) {
      return Estimate{mean_of(mapped(members)), anomalies_of(mapped(members), inflation)};
    };
    const Estimate prior = estimate(late);
    const Square c = sample_weights(late.size());
    const Update update =
        update_of(method_, c, innovations(as_observed(), estimate(early), prior, c));
    check_posterior("the analysis", prior, update, mapped(analysis));

    if (experiment_.has_carried) {
      for (int i = carried_at; i < parameter_at; ++i) CHECK(row_of(analysis, i) == row_of(late, i));
    }
    if (experiment_.has("smoother.lag")) {
      const Estimate past{mean_of(start_), anomalies_of(start_, 1 / inflation)};
      check_posterior("the smoothed past", past, update, history_.smoothed.at(cycle_ - 1),
                      inflation == 1);
    }
  }

  void check_posterior(const std::string& what, const Estimate& prior, const Update& update,
                       const Members& found, bool with_covariance = true) const {
    INFO(what);
    CHECK(found.size() == prior.anomalies.size());
    const Members anomalies = without_carried(prior.anomalies);
    const double error_of_mean =
        distance(experiment_, {mean_of(found)}, {plus(prior.mean, anomalies, update.w)});
    CHECK(error_of_mean < tolerance);

    // A feature that changes the spread afterwards has its own check, member by member.
    const bool is_spread_changed = std::ranges::any_of(experiment_.keys, [](const auto& key) {
      return key.first.starts_with("inflation.") && key.first != "inflation.prior";
    });
    if (method_.posterior == Posterior::kalman_mean || is_spread_changed || !with_covariance)
      return;
    const Members found_anomalies = without_carried(anomalies_of(found));
    const Square sample = sample_weights(found.size());
    double error_of_covariance = 0;
    for (int i = 0; i < state_size; ++i) {
      for (const int j : {i, 0}) {
        if (!experiment_.holds(i)) continue;
        error_of_covariance =
            worse(error_of_covariance, std::abs(covariance(found_anomalies, sample, i, j) -
                                                covariance(anomalies, update.c, i, j)));
      }
    }
    CHECK(error_of_covariance < tolerance);
  }

  void check_one_state(const State& early, const State& late, const Members& analysis) {
    const auto scaled = [&](const Members& anomalies, const std::string& key) {
      return each(anomalies,
                  [&](const State& x) { return plus({}, experiment_.number(key, 1), x); });
    };
    const bool moves = method_.prior != Prior::fixed;
    const Members early_anomalies = moves ? stepped(anomalies_) : anomalies_;
    const Members late_anomalies =
        scaled(moves ? stepped(early_anomalies) : anomalies_, "inflation.prior");
    const bool counts_spread =
        method_.name == "enoi" || experiment_.has("quality.outlier_background");
    // The Kalman filter takes a superobservation in one step, at the mean time of its records.
    const bool is_all_early = method_.prior == Prior::propagated &&
                              experiment_.has("time.observe") &&
                              experiment_.has("quality.superob_box");
    const Estimate at_end{late, is_all_early ? early_anomalies : late_anomalies};
    const Update update = kalman_update(
        c_, innovations(experiment_, {early, early_anomalies}, at_end, c_, counts_spread));
    const double error_of_state =
        distance(experiment_, analysis, {plus(late, without_carried(late_anomalies), update.w)});
    CHECK(error_of_state < tolerance);
    if (method_.prior != Prior::propagated) return;
    anomalies_ = scaled(late_anomalies, "inflation.posterior");
    c_ = update.c;
  }

  const Method& method_;
  const Experiment& experiment_;
  const History& history_;
  Index cycle_ = 0;
  Members start_;
  Members held_back_;
  // The covariance of a method that advances one state. Only EnOI's covers the carried field.
  Members anomalies_ = method_.name == "enoi" ? anomalies_of(experiment_.initial)
                                              : without_carried(anomalies_of(experiment_.initial));
  Square c_ = sample_weights(member_count);
};

}  // namespace kalmia::combinations
