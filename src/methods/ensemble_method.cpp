#include "methods/ensemble_method.hpp"

#include "coupling/observation_operator.hpp"
#include "filters/anomalies.hpp"
#include "methods/inflation.hpp"
#include "methods/multiple_data_assimilation.hpp"
#include "methods/smoother.hpp"
#include "parallel/members.hpp"

namespace kalmia {
namespace {

std::vector<AnamorphosisRule> read_anamorphosis(const Run& run) {
  using enum AnamorphosisRule::Kind;
  const Settings& settings = run.settings;
  const std::vector<Bounds> bounds = read_bounds(run);
  std::vector<AnamorphosisRule> rules;
  for (const std::string& name : settings.names("anamorphosis")) {
    const std::string key = "anamorphosis." + name;
    const auto given = std::ranges::find(bounds, analysed_field(run, name, key), &Bounds::field);
    const std::string kind = settings.text(key);
    if (kind == "none") continue;
    AnamorphosisRule rule = kind == "log" ? AnamorphosisRule{log, name, 0, infinity}
                            : kind == "logit"
                                ? AnamorphosisRule{logit, name, 0, 1}
                                : AnamorphosisRule{empirical, name, -infinity, infinity};
    if (given != bounds.end()) {
      if (std::isfinite(given->least)) rule.least = given->least;
      if (std::isfinite(given->most) && rule.kind != log) rule.most = given->most;
    }
    if (!(rule.least < rule.most))
      reject("{} has no room within {}", settings.describe(key),
             settings.describe("bounds." + name));
    if (rule.kind == empirical && settings.has("alignment.field")) {
      reject("{} ranks each point's members apart, which leaves {} no features to move",
             settings.describe(key), settings.describe("alignment.field"));
    }
    rules.push_back(rule);
  }
  return rules;
}

bool read_rotation(Run& run) {
  const Settings& settings = run.settings;
  if (!settings.flag("filter.rotate")) return false;
  if (!settings.flag("update.incremental")) return true;
  if (!settings.is_from_preset("filter.rotate")) {
    reject("{} mixes the members, which makes increments far too large for {}",
           settings.describe("filter.rotate"), settings.describe("update.incremental"));
  }
  run.log.note("update.incremental turns the preset's filter.rotate off");
  return false;
}

class EnsembleMethod final : public Method {
 public:
  explicit EnsembleMethod(Run& run)
      : Method(run),
        smoother_(run),
        inflation_(run),
        rules_(read_anamorphosis(run)),
        loop_(run),
        rotates_(read_rotation(run)) {}

  Coroutine forecast() override {
    smoother_.keep_start();
    co_await Method::forecast();
  }

  Coroutine analyse() override {
    inflation_.learn();
    MultipleDataAssimilation::Share share;
    if (smoother_.is_one_step_ahead()) {
      assimilate(smoother_.past(), {0, 2});
      co_await forecast_again();
      share = {1, 2};
    }
    std::vector<Ensemble*> states = smoother_.past();
    states.insert(states.begin(), &run_.ensemble);
    assimilate(states, share);
    inflation_.add_noise();
    smoother_.release();
  }

 private:
  /// Only the first of the states is inflated: before the first share, and after the last.
  void assimilate(const std::vector<Ensemble*>& states, MultipleDataAssimilation::Share share) {
    const bool is_last = share.number + 1 == share.count;
    std::optional<ObservationSet> given;
    if (!rules_.empty() || !loop_.is_plain() || share.count > 1) given = run_.observations;
    std::optional<Ensemble> predictions =
        is_last ? run_.observer->unrepeatable_predictions() : std::nullopt;
    std::vector<Ensemble*> inflated{states[0]};
    if (predictions) inflated.push_back(&*predictions);

    const Anamorphosis anamorphosis(rules_, states, run_.observations, run_.threads);
    if (share.number == 0) inflation_.inflate_prior(inflated);
    if (is_last) inflation_.remember_prior(inflated);
    loop_.update({states, predictions ? &*predictions : nullptr}, anamorphosis, share);
    if (is_last) inflation_.inflate_posterior(inflated);
    if (is_last && rotates_) rotate(states);
    if (!rules_.empty()) undo(anamorphosis, states);

    if (given) {
      for (Index i = 0; is_last && i < given->size(); ++i)
        given->records[i].status = run_.observations.records[i].status;
      run_.observations = std::move(*given);
    }
    if (predictions && loop_.has_filter()) run_.observer->take_posterior(*predictions);
  }

  /// Past members turn with the present ones, or they would lose their covariance with them.
  void rotate(const std::vector<Ensemble*>& states) {
    const Matrix rotation = random_rotation(run_.ensemble.members, run_.random("rotation"));
    for (Ensemble* state : states) transform_anomalies(*state, rotation, run_.threads);
  }

  void undo(const Anamorphosis& anamorphosis, const std::vector<Ensemble*>& states) {
    for (Index i = 0; i < std::ssize(states); ++i) {
      anamorphosis.invert(i, *states[i]);
      require_finite(*states[i], "the inverse of the anamorphosis");
    }
    if (!run_.world.any(anamorphosis.values_outside() > 0)) return;
    run_.log.warn(
        "a log or logit anamorphosis met values on or beyond its bounds, and took them to be just "
        "inside; the empirical one needs no such guess");
  }

  /// From the corrected start of the window. A stochastic model must not get a second truth.
  Coroutine forecast_again() {
    Ensemble& state = run_.ensemble;
    std::vector<double> truth_values;
    if (state.has_truth)
      std::ranges::copy(state.values.column(state.members), std::back_inserter(truth_values));
    const std::vector<double> offsets = run_.observer->prediction_offsets(state);
    smoother_.rewind();
    co_await Method::forecast();
    if (state.has_truth)
      std::ranges::copy(truth_values, state.values.column(state.members).begin());
    run_.observer->predict(state, offsets);
  }

  Smoother smoother_;
  Inflation inflation_;
  std::vector<AnamorphosisRule> rules_;
  MultipleDataAssimilation loop_;
  bool rotates_;
};

}  // namespace

std::unique_ptr<Method> make_ensemble_method(Run& run) {
  return std::make_unique<EnsembleMethod>(run);
}

}  // namespace kalmia
