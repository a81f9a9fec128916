#pragma once
// The methods under test. A new method is one row of `methods`.

#include "combinations/linear_model.hpp"

namespace kalmia::combinations {

/// Where a method's prior covariance comes from.
enum class Prior {
  members,       ///< the forecast ensemble
  fixed,         ///< the initial members, in every cycle
  window_start,  ///< the same, but valid at the start of the window
  propagated,    ///< the last analysis's covariance, advanced by the model
};

/// Which posterior a method promises.
enum class Posterior {
  kalman,       ///< the Kalman filter's mean and covariance
  kalman_mean,  ///< only that mean: the spread is random, or there is none
  half_gain,    ///< that mean, and anomalies updated with half the gain
  weighted,     ///< the mean and covariance of the members, weighted by their likelihoods
};

struct Method {
  std::string name;
  Prior prior;
  Posterior posterior;
  Keys keys{};
};

/// Every observation has full weight everywhere, so a local filter has the global answer.
inline const Keys everywhere{{"localization.radius", "100"}, {"localization.taper", "boxcar"}};
inline const Keys converged{{"variational.tolerance", "1e-11"}};
inline const Keys free_run{{"enoi.sample_interval", "1"}, {"enoi.spin_up", "1"}};

inline const std::vector<Method> methods{
    {"enkf", Prior::members, Posterior::kalman_mean},
    {"etkf", Prior::members, Posterior::kalman},
    {"estkf", Prior::members, Posterior::kalman},
    {"denkf", Prior::members, Posterior::half_gain},
    {"lenkf", Prior::members, Posterior::kalman_mean, everywhere},
    {"letkf", Prior::members, Posterior::kalman, everywhere},
    {"lestkf", Prior::members, Posterior::kalman, everywhere},
    {"ldenkf", Prior::members, Posterior::half_gain, everywhere},
    {"getkf", Prior::members, Posterior::kalman, everywhere},
    {"ienks", Prior::members, Posterior::kalman},
    {"eakf", Prior::members, Posterior::kalman, everywhere},
    {"netf", Prior::members, Posterior::weighted},
    {"lnetf", Prior::members, Posterior::weighted, everywhere},
    {"enoi", Prior::fixed, Posterior::kalman_mean, free_run},
    {"kf", Prior::propagated, Posterior::kalman_mean},
    {"psas", Prior::fixed, Posterior::kalman_mean, converged},
    {"3dvar", Prior::fixed, Posterior::kalman_mean, converged},
    {"4dvar", Prior::window_start, Posterior::kalman_mean, converged},
};

inline const Method& method_named(const std::string& name) {
  return methods.at(std::ranges::find(methods, name, &Method::name) - methods.begin());
}

/// Results and checkpoints go to `directory`, if there is one.
inline History run(const Method& method, const Experiment& experiment,
                   const std::string& directory = "") {
  Keys keys = experiment.keys;
  keys.insert(method.keys.begin(), method.keys.end());
  keys.insert({{"filter.method", method.name},
               {"ensemble.members", std::to_string(member_count)},
               {"time.step", std::to_string(time_step)},
               {"parallel.tasks", "1"},
               {"output.quiet", "true"}});
  if (!directory.empty()) keys["output.directory"] = directory;
  History history;
  if (experiment.restarts) {
    keys["checkpoint.every"] = keys["time.cycles"] = "1";
    LinearModel(experiment, keys, history).run();
    keys["checkpoint.resume"] = "true";
  }
  keys["time.cycles"] = std::to_string(experiment.cycles);
  LinearModel(experiment, keys, history).run();
  return history;
}

}  // namespace kalmia::combinations
