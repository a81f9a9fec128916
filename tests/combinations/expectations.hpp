#pragma once
// What the features of table_test.cpp must make of an analysis.

#include <pnetcdf.h>

#include "combinations/checks.hpp"

namespace kalmia::combinations {

struct Outcome {
  const Method& method;
  const Experiment& experiment;
  const History& history;
  const std::string& directory;
};
using Check = std::function<void(const Outcome&)>;

inline void is_exact(const Outcome& outcome) {
  Checker(outcome.method, outcome.experiment, outcome.history).check_every_cycle();
}

/// The first analysis of the same method without any key.
inline Members plain_analysis(const Outcome& outcome) {
  Experiment plain = outcome.experiment;
  plain.keys.clear();
  plain.cycles = 1;
  return run(outcome.method, plain).analysed.at(1);
}

inline Members first_forecast(const Outcome& outcome) {
  const Experiment& experiment = outcome.experiment;
  return each(experiment.initial,
              [&](const State& x) { return experiment.stepped(experiment.stepped(x)); });
}

/// What a feature makes of one value's members, given their forecast and their plain analysis.
using Rule = std::function<double(const Members& forecast, const Members& plain, int m, int i)>;

inline Check each_value_is(const Rule& rule) {
  return [rule](const Outcome& outcome) {
    const Experiment& experiment = outcome.experiment;
    const Members forecast = first_forecast(outcome);
    const Members plain = plain_analysis(outcome);
    Members expected = plain;
    for (int m = 0; m < std::ssize(plain); ++m) {
      for (int i = 0; i < points; ++i) expected[m][i] = rule(forecast, plain, m, i);
    }
    CHECK(distance(experiment, outcome.history.analysed.at(1), expected) < tolerance);
    if (plain.size() > 1) CHECK(distance(experiment, plain, expected) > 0.01);
  };
}

inline double inflated(const Members&, const Members& plain, int m, int i) {
  return mean_of(plain)[i] + 1.3 * anomalies_of(plain)[m][i];
}

inline double relaxed_to_perturbations(const Members& forecast, const Members& plain, int m,
                                       int i) {
  return mean_of(plain)[i] + 0.6 * anomalies_of(plain)[m][i] + 0.4 * anomalies_of(forecast)[m][i];
}

inline double relaxed_to_spread(const Members& forecast, const Members& plain, int m, int i) {
  const double ratio = std::sqrt(covariance(forecast, i, i) / covariance(plain, i, i));
  return mean_of(plain)[i] + (0.6 + 0.4 * ratio) * anomalies_of(plain)[m][i];
}

/// The iterative smoother clamps the start of each forecast too, so only one iteration is linear.
inline void is_clamped(const Outcome& outcome) {
  each_value_is([&](const Members&, const Members& plain, int m, int i) {
    const double growth =
        outcome.method.name == "ienks" ? std::pow(outcome.experiment.growth(i), 2) : 1;
    return std::clamp(growth * std::clamp(plain[m][i] / growth, 4.8, 5.2), 4.8, 5.2);
  })(outcome);
}

inline void only_the_members_differ(const Outcome& outcome) {
  const Members plain = plain_analysis(outcome);
  const Members& rotated = outcome.history.analysed.at(1);
  CHECK(distance(outcome.experiment, rotated, plain) > 0.1);
  for (int i = 0; i < points; ++i)
    CHECK(covariance(rotated, i, 0) ==
          Approx(covariance(plain, i, 0)).epsilon(0).margin(tolerance));
}

inline void differs_by_single_rounding(const Outcome& outcome) {
  const double error =
      distance(outcome.experiment, outcome.history.analysed.at(1), plain_analysis(outcome));
  CHECK(error < 1e-5);
  if (outcome.method.name == "letkf") CHECK(error > 1e-9);
}

/// Adaptive inflation: one factor on all the plain analysis's anomalies.
inline void anomalies_are_scaled_alike(const Outcome& outcome) {
  const Members plain = plain_analysis(outcome);
  const Members& found = outcome.history.analysed.at(1);
  const double factor = std::sqrt(covariance(found, 0, 0) / covariance(plain, 0, 0));
  CHECK(std::abs(factor - 1) > 1e-4);
  CHECK(distance(outcome.experiment, anomalies_of(found), anomalies_of(plain, factor)) < tolerance);
}

inline void the_members_get_noise(const Outcome& outcome) {
  const double change =
      distance(outcome.experiment, outcome.history.analysed.at(1), plain_analysis(outcome));
  CHECK(change > 0.1);
  CHECK(change < 0.5);  // five standard deviations
}

/// The records lie so far apart that no point is in reach of two. Each point must get the mean of
/// the exact analysis of its own record alone, or else keep its forecast.
inline void each_point_sees_its_own_record(const Outcome& outcome) {
  Experiment alone = outcome.experiment;
  alone.keys.clear();
  const State found = mean_of(outcome.history.analysed.at(1));
  std::map<double, State> expected;
  for (const Record& record : outcome.experiment.records) {
    alone.records = {record};
    const History history = run(outcome.method, alone);
    is_exact({outcome.method, alone, history, ""});
    expected[record.x] = mean_of(history.analysed.at(1));
  }
  const State start = outcome.method.name == "enoi" ? alone.initial[0] : mean_of(alone.initial);
  for (int i = 0; i < points; ++i) {
    double value = alone.stepped(alone.stepped(start))[i];
    for (const auto& [x, mean] : expected) {
      if (std::abs(x - i) < outcome.experiment.number("localization.radius", 0)) value = mean[i];
    }
    CHECK(found[i] == Approx(value).epsilon(0).margin(tolerance));
  }
}

/// In observations.nc, a superobservation takes the place of its first record.
inline void posterior_mean_is_the_records_mean(const Outcome& outcome) {
  double sum = 0;
  double precision = 0;
  for (const Record& record : outcome.experiment.records) {
    const double weight = 1 / (record.error_sd * record.error_sd);
    sum += weight * predict(record, mean_of(outcome.history.analysed.at(1)));
    precision += weight;
  }
  const std::string path = outcome.directory + "/observations.nc";
  int file = 0;
  int variable = 0;
  const MPI_Offset first = 0;
  double found = absent;
  sum_over(MPI_COMM_WORLD, &found);  // waits for whichever rank writes the file
  CHECK(ncmpi_open(MPI_COMM_SELF, path.c_str(), NC_NOWRITE, MPI_INFO_NULL, &file) == NC_NOERR);
  CHECK(ncmpi_inq_varid(file, "posterior_mean", &variable) == NC_NOERR);
  CHECK(ncmpi_get_var1_double_all(file, variable, &first, &found) == NC_NOERR);
  ncmpi_close(file);
  CHECK(found == Approx(sum / precision).epsilon(0).margin(tolerance));
}

inline double capped(const Members& forecast, const Members& plain, int m, int i) {
  const double ratio = std::sqrt(covariance(forecast, i, i) / covariance(plain, i, i));
  return mean_of(plain)[i] + std::clamp(0.5 + 0.5 * ratio, 1., 1.1) * anomalies_of(plain)[m][i];
}

/// The feature must give the first analysis of another experiment, which starts without any key.
inline Check stands_for(const std::function<void(const Outcome&, Experiment&)>& change) {
  return [change](const Outcome& outcome) {
    Experiment other = outcome.experiment;
    other.keys.clear();
    other.cycles = 1;
    change(outcome, other);
    const Members& found = outcome.history.analysed.at(1);
    CHECK(distance(other, found, run(outcome.method, other).analysed.at(1)) < tolerance);
    CHECK(distance(other, found, plain_analysis(outcome)) > 0.01);
  };
}

inline void larger_errors(const Outcome&, Experiment& other) {
  for (Record& record : other.records) record.error_sd = 2 * std::max(record.error_sd, 1.3);
}

inline void moderated_errors(const Outcome& outcome, Experiment& other) {
  const Members forecast = first_forecast(outcome);
  const bool is_enoi = outcome.method.name == "enoi";
  const bool is_static =
      outcome.method.prior == Prior::fixed || outcome.method.prior == Prior::window_start;
  for (Record& record : other.records) {
    const int i = static_cast<int>(record.x);
    const double v = covariance(is_static ? other.initial : forecast, i, i);
    const double d = record.value - (is_enoi ? forecast[0] : mean_of(forecast))[i];
    const double total = v + record.error_sd * record.error_sd;
    record.error_sd = std::sqrt(std::sqrt(total * total + v * d * d / (0.2 * 0.2)) - v);
  }
}

/// Two errors of variance 1 and correlation ½ have a mean of variance ¾.
inline void one_mean_record(const Outcome&, Experiment& other) {
  other.records = {{3, 5.75, std::sqrt(0.75)}};
}

inline void fixed_inflation(const Outcome& outcome, Experiment& other) {
  other.keys["inflation.prior"] = "1.2";
  if (outcome.experiment.has("time.observe")) other.keys["time.observe"] = "at-own-time";
}

/// The static members are the initial ones, with the weight 0.3.
inline void mean_is_the_hybrid_one(const Outcome& outcome) {
  const Members forecast = first_forecast(outcome);
  Estimate prior{mean_of(forecast), anomalies_of(forecast, std::sqrt(0.7))};
  for (const State& x : anomalies_of(outcome.experiment.initial, std::sqrt(0.3)))
    prior.anomalies.push_back(x);
  Square c(prior.anomalies.size(), Vector(prior.anomalies.size()));
  for (std::size_t m = 0; m < c.size(); ++m) c[m][m] = 1. / (member_count - 1);
  const Update update = kalman_update(c, innovations(outcome.experiment, prior, prior, c));
  CHECK(distance(outcome.experiment, {mean_of(outcome.history.analysed.at(1))},
                 {plus(prior.mean, prior.anomalies, update.w)}) < tolerance);
}

}  // namespace kalmia::combinations
