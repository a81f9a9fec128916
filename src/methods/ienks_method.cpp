// The window reaches `lag` intervals back, and moves by one in each cycle. Only the newest
// interval's observations are assimilated, so each is used once. The cycle's own forecast serves as
// the first iteration's.

#include <algorithm>
#include <cmath>
#include <utility>

#include "filters/anomalies.hpp"
#include "filters/equations/ienks.hpp"
#include "filters/global/dense_filter.hpp"
#include "linalg/dense.hpp"
#include "methods/ensemble_method.hpp"
#include "methods/error_correlations.hpp"
#include "methods/inflation.hpp"
#include "methods/rerun.hpp"
#include "parallel/members.hpp"

namespace kalmia {
namespace {

constexpr const char* ienks_start = "past:ienks start";
constexpr const char* ienks_analysis = "past:ienks analysis";
constexpr const char* ienks_first_cycle = "ienks:first_cycle";
static_assert(std::string_view(ienks_start).starts_with(RestartState::past_prefix));

class Ienks final : public Method {
 public:
  explicit Ienks(const MethodSetup& setup)
      : Method(setup),
        inflation_(context_, cycle_),
        rerun_(setup),
        lag_(context_.settings.integer("ienks.lag")),
        iterations_(context_.settings.integer("ienks.iterations")),
        tolerance_(context_.settings.number("ienks.tolerance")),
        rotates_(read_rotation(context_)) {
    const Settings& settings = context_.settings;
    if (settings.has("ienks.finite_size")) confidence_ = settings.number("ienks.finite_size");
    for (const Field& field : context_.layout->fields) {
      if (field.role == Role::analysed) continue;
      reject(
          "{} takes all differences between the forecasts to come from the members that it "
          "corrects, but the field '{}' is only carried. Analyse it, or choose smoother.passes.",
          settings.describe("filter.method"), field.name);
    }
  }

  Coroutine forecast() override {
    open_window();
    co_await Method::forecast();
  }

  void keep_forecast() override { rerun_.keep_forecast(); }

  Coroutine analyse() override {
    rerun_.require_operators("filter.method");
    auto& kept = cycle_.restart.ensembles;
    Ensemble& start = kept.at(ienks_start);
    const std::array<Ensemble*, 1> inflated{&start};
    inflation_.learn();
    inflation_.inflate_prior(inflated, {});
    inflation_.remember_prior(inflated);
    co_await minimise(start);
    inflation_.inflate_posterior(inflated);
    if (rotates_) {
      transform_anomalies(
          start, random_rotation(start.members, context_.random(cycle_.window, "rotation")),
          context_.threads);
    }

    // Once the window is full, its start moves on.
    const bool slides = cycle_.window.cycle - first_cycle() + 1 >= lag_;
    Ensemble members = copy_of(start);
    co_await rerun_.from(members, first_cycle(), slides && lag_ > 1 ? &start : nullptr);
    rerun_.take_as_posterior();
    rerun_.forget();
    if (lag_ > 1) {
      kept[ienks_analysis] = copy_of(cycle_.ensemble);
      cycle_.restart.numbers[ienks_first_cycle][0] += slides ? 1 : 0;
    } else {
      kept.erase(ienks_start);
    }
    inflation_.add_noise();
  }

  void write_results(const std::filesystem::path& directory) override {
    inflation_.write(directory);
  }

 private:
  Index first_cycle() const { return Index(cycle_.restart.numbers.at(ienks_first_cycle).at(0)); }

  /// If a callback, a bound or noise has changed the analysis, it is no longer on the model's
  /// trajectory from the earlier members, and the window starts afresh.
  void open_window() {
    auto& kept = cycle_.restart.ensembles;
    const auto analysis = kept.extract(ienks_analysis);
    if (!analysis.empty() && lag_ > 1) {
      const bool is_same = std::ranges::equal(std::as_bytes(analysis.mapped().values.values()),
                                              std::as_bytes(cycle_.ensemble.values.values()));
      if (!context_.world.any(!is_same)) return;
      context_.log.note(
          "an analysis of ienks was changed after its forecast, so the window starts afresh from "
          "it, and is shorter than ienks.lag");
    }
    kept[ienks_start] = copy_of(cycle_.ensemble);
    cycle_.restart.numbers[ienks_first_cycle] = {double(cycle_.window.cycle)};
  }

  Coroutine minimise(Ensemble& start) {
    IenksIteration iteration(start.members, confidence_);
    const ErrorCorrelations correlations = read_error_correlations(context_, cycle_.observations);
    const RandomStream unused = context_.random(cycle_.window, "ienks");
    Index steps = 0;
    for (bool goes_on = true; goes_on;) {
      Domain domain = identity_domain(start, cycle_.observations, unused);
      if (domain.observations.empty()) break;
      double length = 0;
      Matrix transform;
      context_.world.agree([&] {
        const SerialBlas serial;
        length = iteration.step(decorrelated(std::move(domain), correlations));
        transform = iteration.transform();
        if (!std::isfinite(length))
          fail("the step of ienks is {}. Check the units of the observations and their errors.",
               length);
      });
      // |X Δw| ≤ √(N−1) σ |Δw|
      goes_on = ++steps < iterations_ &&
                context_.world.any(length * std::sqrt(double(start.members - 1)) > tolerance_);
      if (!goes_on) break;
      Ensemble members = copy_of(start);
      transform_anomalies(members, transform, context_.threads);
      co_await rerun_.from(members, first_cycle());
    }
    if (steps > 0) transform_anomalies(start, iteration.transform(), context_.threads);
    std::vector<double>& sums = cycle_.restart.numbers["ienks:steps"];
    sums.resize(2);
    cycle_.summary[{"ienks", "mean_iterations"}] = (sums[0] += double(steps)) / (sums[1] += 1);
  }

  Inflation inflation_;
  Rerun rerun_;
  Index lag_;
  Index iterations_;
  double tolerance_;
  std::optional<double> confidence_;
  bool rotates_;
};

}  // namespace

std::unique_ptr<Method> make_ienks(const MethodSetup& setup) {
  return std::make_unique<Ienks>(setup);
}

}  // namespace kalmia
