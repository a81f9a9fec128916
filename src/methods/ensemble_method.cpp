#include "methods/ensemble_method.hpp"

#include "filters/anomalies.hpp"
#include "methods/forecast_inflation.hpp"
#include "methods/hybrid.hpp"
#include "methods/inflation.hpp"
#include "methods/modulation.hpp"
#include "methods/multiple_data_assimilation.hpp"
#include "methods/observation_operator.hpp"
#include "methods/rerun.hpp"
#include "methods/signal_maps.hpp"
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

class EnsembleMethod final : public Method {
 public:
  explicit EnsembleMethod(const MethodSetup& setup)
      : Method(setup),
        smoother_(context_, cycle_),
        forecast_inflation_(setup),
        inflation_(context_, cycle_),
        rules_(read_anamorphosis(context_)),
        loop_(setup),
        extra_(context_.method.modulates ? make_modulation(setup) : make_hybrid(setup)),
        maps_(context_, cycle_),
        rerun_(setup),
        rotates_(read_rotation(context_)) {}

  Coroutine forecast() override {
    if (extra_) co_await extra_->before_forecast();
    smoother_.keep_start();
    co_await Method::forecast();
  }

  Coroutine adjust_forecast() override { return forecast_inflation_.apply(); }

  Coroutine background_spreads(std::vector<double>& spreads) override {
    if (extra_) co_await extra_->background_spreads(spreads);
  }

  void keep_forecast() override {
    if (smoother_.reruns()) rerun_.keep_forecast();
  }

  Coroutine analyse() override {
    inflation_.learn();
    if (smoother_.passes() > 0) {
      co_await assimilate_over_window();
    } else {
      co_await assimilate_at_end();
    }
    rerun_.forget();
    forecast_inflation_.summarize();
    inflation_.add_noise();
    if (extra_) co_await extra_->compare_posterior();
    smoother_.release();
  }

  void write_results(const std::filesystem::path& directory) override {
    forecast_inflation_.write(directory);
    inflation_.write(directory);
    maps_.write(directory);
  }

 private:
  Coroutine assimilate_at_end() {
    MultipleDataAssimilation::Share share;
    if (smoother_.is_one_step_ahead()) {
      Ensemble start = smoother_.take_start();
      const std::vector<Ensemble*> earlier = with_past(start);
      share.count = 2;
      co_await assimilate(earlier, share);
      co_await rerun_.from(start, cycle_.window.cycle);
      share.number = 1;
    }
    const std::vector<Ensemble*> states = with_past(cycle_.ensemble);
    co_await assimilate(states, share);
  }

  /// ES-MDA (Emerick and Reynolds 2013). The newest of the past ensembles is the window's start.
  Coroutine assimilate_over_window() {
    rerun_.require_operators("smoother.passes");
    const std::vector<Ensemble*> states = smoother_.past();
    for (MultipleDataAssimilation::Share share{0, smoother_.passes()}; share.number < share.count;
         ++share.number) {
      co_await assimilate(states, share);
      Ensemble start = copy_of(*states[0]);
      co_await rerun_.from(start, cycle_.window.cycle);
    }
    rerun_.take_as_posterior();
  }
  std::vector<Ensemble*> with_past(Ensemble& state) {
    std::vector<Ensemble*> states = smoother_.past();
    states.insert(states.begin(), &state);
    return states;
  }

  /// Only the first of the states is inflated: before the first share, and after the last.
  Coroutine assimilate(const std::vector<Ensemble*>& states,
                       MultipleDataAssimilation::Share share) {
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
    MultipleDataAssimilation::Targets targets{states, predictions ? &*predictions : nullptr};
    if (extra_) co_await extra_->add_to(targets);
    if (share.number == 0) maps_.measure(targets.states[0]->members);
    loop_.update(targets, anamorphosis, share);
    if (extra_) extra_->take_out();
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

  Smoother smoother_;
  ForecastInflation forecast_inflation_;
  Inflation inflation_;
  std::vector<AnamorphosisRule> rules_;
  MultipleDataAssimilation loop_;
  std::unique_ptr<ExtraMembers> extra_;
  SignalMaps maps_;
  Rerun rerun_;
  bool rotates_;
};

}  // namespace

std::unique_ptr<Method> make_ensemble_method(const MethodSetup& setup) {
  return std::make_unique<EnsembleMethod>(setup);
}

}  // namespace kalmia
