#include "methods/static_ensemble.hpp"

#include <cmath>
#include <utility>

#include "io/ensemble_files.hpp"
#include "linalg/moments.hpp"
#include "methods/initial_ensemble.hpp"
#include "methods/observation_operator.hpp"
#include "parallel/members.hpp"

namespace kalmia {
namespace {

constexpr const char* static_samples_name = "enoi:samples";

}  // namespace

StaticEnsemble::StaticEnsemble(const MethodSetup& setup, std::string user_key,
                               const std::string& count_key)
    : setup_(setup),
      user_key_(std::move(user_key)),
      scale_(setup.context.settings.number("enoi.scale")) {
  const Context& context = setup.context;
  const Settings& settings = context.settings;
  if (settings.has("enoi.file")) {
    const auto scope = context.timers.measure(Phase::read);
    from_file_ = read_members(context.layout, settings, settings.path("enoi.file"));
    size_ = from_file_->members;
  } else if (context.model && settings.has("enoi.sample_interval")) {
    size_ = settings.integer(count_key);
  } else {
    reject("{} needs a static ensemble. Set enoi.file{}.", settings.describe(user_key_),
           context.model ? ", or enoi.sample_interval to sample one from a free run" : "");
  }
  if (size_ < 2) {
    reject("a static ensemble needs at least 2 members, but {} gives {}",
           settings.describe(from_file_ ? "enoi.file" : count_key), size_);
  }
}

Coroutine StaticEnsemble::sample() {
  auto& kept = setup_.cycle.restart.ensembles;
  if (from_file_ || kept.contains(static_samples_name)) co_return;
  Ensemble samples;
  setup_.context.world.agree([&] { samples = Ensemble(setup_.context.layout, size_); });
  co_await sample_trajectory(setup_.context, setup_.cycle, *setup_.scheduler, "enoi", samples);
  kept[static_samples_name] = std::move(samples);
}

Ensemble StaticEnsemble::around_background() const {
  Ensemble members =
      copy_of(from_file_ ? *from_file_ : setup_.cycle.restart.ensembles.at(static_samples_name));
  const std::vector<double> means = means_of(members);
  const std::vector<double> background = means_of(setup_.cycle.ensemble);
  for (Index m = 0; m < members.members; ++m) {
    for (Index row = 0; row < members.values.rows(); ++row) {
      const double anomaly = members.values(row, m) - means[row];  // NaN if the file lacks it
      members.values(row, m) = members.layout->is_missing[row] != 0
                                   ? setup_.cycle.ensemble.values(row, 0)
                                   : background[row] + (std::isnan(anomaly) ? 0 : scale_ * anomaly);
    }
  }
  return members;
}

Coroutine StaticEnsemble::predict(Ensemble& members, Matrix& predicted) {
  co_await setup_.observation_operator.predict_other(members, predicted);
  ObservationSet& observations = setup_.cycle.observations;
  setup_.context.world.agree([&] {
    for (Index i = 0; i < predicted.columns(); ++i) {
      Record& record = observations.records[i];
      if (!record.is_active()) continue;
      if (record.has_given_prediction) {
        reject(
            "{} must apply the operator to its static members, but observations of type '{}' "
            "come with their predictions",
            setup_.context.settings.describe(user_key_), observations.types[record.type].name);
      }
      const double mean = observations.moments(i, setup_.cycle.ensemble.members).mean;
      const double shift = mean - mean_of(predicted.column(i));
      for (double& value : predicted.column(i)) value += shift;
      if (!std::isfinite(variance_of(predicted.column(i), mean)))
        record.status = Status::bad_prediction;
    }
  });
}

}  // namespace kalmia
