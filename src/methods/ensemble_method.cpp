#include "methods/ensemble_method.hpp"

#include "filters/anomalies.hpp"
#include "methods/inflation.hpp"
#include "methods/multiple_data_assimilation.hpp"
#include "methods/observation_operator.hpp"
#include "methods/smoother.hpp"
#include "parallel/members.hpp"

namespace kalmia {
namespace {

std::vector<AnamorphosisRule> read_anamorphosis(const Context& context) {
  using enum AnamorphosisRule::Kind;
  const Settings& settings = context.settings;
  const std::vector<Bounds> bounds = read_bounds(context);
  std::vector<AnamorphosisRule> rules;
  for (const std::string& name : settings.names("anamorphosis")) {
    const std::string key = "anamorphosis." + name;
    const auto given =
        std::ranges::find(bounds, analysed_field(context, name, key), &Bounds::field);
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

    rules.push_back(rule);
  }
  return rules;
}

bool read_rotation(const Context& context) {
  const Settings& settings = context.settings;
  if (!settings.flag("filter.rotate")) return false;
  if (!settings.flag("update.incremental")) return true;

  context.log.note("update.incremental turns the preset's filter.rotate off");
  return false;
}

class EnsembleMethod final : public Method {
 public:
  explicit EnsembleMethod(const MethodSetup& setup)
      : Method(setup),
        smoother_(context_, cycle_),
        inflation_(context_, cycle_),
        rules_(read_anamorphosis(context_)),
        loop_(setup),
        rotates_(read_rotation(context_)) {}

  Coroutine forecast() override {
    smoother_.keep_start();
    co_await Method::forecast();
  }

  void keep_forecast() override {
    if (smoother_.is_one_step_ahead()) forecast_ = copy_of(cycle_.ensemble);
  }

  Coroutine analyse() override {
    inflation_.learn();
    MultipleDataAssimilation::Share share;
    if (smoother_.is_one_step_ahead()) {
      Ensemble start = smoother_.take_start();
      assimilate(with_past(start), {0, 2});
      co_await forecast_again(std::move(start));
      share = {1, 2};
    }
    assimilate(with_past(cycle_.ensemble), share);
    inflation_.add_noise();
    smoother_.release();
  }

 private:
  std::vector<Ensemble*> with_past(Ensemble& state) {
    std::vector<Ensemble*> states = smoother_.past();
    states.insert(states.begin(), &state);
    return states;
  }

  /// Only the first of the states is inflated: before the first share, and after the last.
  void assimilate(const std::vector<Ensemble*>& states, MultipleDataAssimilation::Share share) {
    const bool is_last = share.number + 1 == share.count;
    std::optional<ObservationSet> given;
    if (!rules_.empty() || !loop_.is_plain() || share.count > 1) given = cycle_.observations;
    std::optional<Ensemble> predictions =
        is_last ? operator_.unrepeatable_predictions() : std::nullopt;
    std::vector<Ensemble*> inflated{states[0]};
    if (predictions) inflated.push_back(&*predictions);

    const Anamorphosis anamorphosis(rules_, states, cycle_.observations, context_.threads);
    if (share.number == 0) inflation_.inflate_prior(inflated, std::span(states).subspan(1));
    if (is_last) inflation_.remember_prior(inflated);
    loop_.update({states, predictions ? &*predictions : nullptr}, anamorphosis, share);
    if (is_last) inflation_.inflate_posterior(inflated);
    if (is_last && rotates_) rotate(states);
    if (!rules_.empty()) undo(anamorphosis, states);

    if (given) {
      for (Index i = 0; is_last && i < given->size(); ++i)
        given->records[i].status = cycle_.observations.records[i].status;
      cycle_.observations = std::move(*given);
    }
    if (predictions && loop_.has_filter()) operator_.take_posterior(*predictions);
  }

  /// Past members turn with the present ones, or they would lose their covariance with them.
  void rotate(const std::vector<Ensemble*>& states) {
    const Matrix rotation =
        random_rotation(cycle_.ensemble.members, context_.random(cycle_.window, "rotation"));
    for (Ensemble* state : states) transform_anomalies(*state, rotation, context_.threads);
  }

  void undo(const Anamorphosis& anamorphosis, const std::vector<Ensemble*>& states) {
    for (Index i = 0; i < std::ssize(states); ++i) {
      anamorphosis.invert(i, *states[i]);
      require_finite(*states[i], "the inverse of the anamorphosis");
    }
    if (!context_.world.any(anamorphosis.values_outside() > 0)) return;
    context_.log.warn(
        "a log or logit anamorphosis met values on or beyond its bounds, and took them to be just "
        "inside; the empirical one needs no such guess");
  }

  /// From the corrected start of the window. A stochastic model must not get a second truth.
  Coroutine forecast_again(Ensemble start) {
    Ensemble& state = cycle_.ensemble;
    std::vector<double> truth_values;
    if (state.has_truth)
      std::ranges::copy(state.values.column(state.members), std::back_inserter(truth_values));
    const std::optional<Ensemble> forecast = std::exchange(forecast_, std::nullopt);
    Ensemble changed = std::exchange(state, std::move(start));
    if (!forecast) changed = {};
    for (const Bounds& bounds : read_bounds(context_)) clamp(state, bounds);
    co_await Method::forecast();
    if (state.has_truth)
      std::ranges::copy(truth_values, state.values.column(state.members).begin());
    operator_.predict_after_second_forecast();
    if (!forecast) co_return;
    // What the before_analysis callback changed in the first forecast holds for this one too.
    for (Index m = 0; m < state.members; ++m) {
      for (Index row = 0; row < state.values.rows(); ++row) {
        if (context_.layout->is_missing[row] == 0)
          state.values(row, m) += changed.values(row, m) - forecast->values(row, m);
      }
    }
  }

  Smoother smoother_;
  Inflation inflation_;
  std::vector<AnamorphosisRule> rules_;
  MultipleDataAssimilation loop_;
  bool rotates_;
  std::optional<Ensemble> forecast_;
};

}  // namespace

std::unique_ptr<Method> make_ensemble_method(const MethodSetup& setup) {
  return std::make_unique<EnsembleMethod>(setup);
}

}  // namespace kalmia
