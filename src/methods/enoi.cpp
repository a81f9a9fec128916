// Filters the static anomalies around the background, and gives the state their mean's change.

#include "linalg/moments.hpp"
#include "methods/choices.hpp"
#include "methods/ensemble_method.hpp"
#include "methods/filter_choice.hpp"
#include "methods/signal_maps.hpp"
#include "methods/static_ensemble.hpp"
#include "parallel/members.hpp"

namespace kalmia {
namespace {

class Enoi final : public Method {
 public:
  explicit Enoi(const MethodSetup& setup)
      : Method(setup),
        // The DEnKF moves the mean as every scheme does, and needs no square root.
        filter_(make_filter(context_, cycle_,
                            method_named(has_radius(context_.settings) ? "ldenkf" : "denkf"))),
        static_(setup, "filter.method", "ensemble.members"),
        maps_(context_, cycle_) {}

  Coroutine forecast() override {
    co_await static_.sample();
    co_await Method::forecast();
  }

  Coroutine background_spreads(std::vector<double>& spreads) override {
    Ensemble members = static_.around_background();
    Matrix predicted;
    co_await static_.predict(members, predicted);
    set_prior_spreads(predicted);
    for (const Record& record : cycle_.observations.records) spreads.push_back(record.prior_spread);
  }

  Coroutine analyse() override {
    Ensemble members = static_.around_background();
    Matrix predicted;
    co_await static_.predict(members, predicted);
    set_prior_spreads(predicted);

    const std::vector<double> before = means_of(members);
    std::swap(cycle_.observations.predicted, predicted);
    maps_.measure(members.members);
    filter_->analyse(std::array{&members}, cycle_.observations, analysis_step(context_, cycle_));
    std::swap(cycle_.observations.predicted, predicted);
    const std::vector<double> after = means_of(members);

    for (const Range rows : context_.layout->analysed_rows()) {
      for (Index m = 0; m < cycle_.ensemble.members; ++m) {
        for (Index row = rows.begin; row < rows.end; ++row)
          cycle_.ensemble.values(row, m) += after[row] - before[row];
      }
    }
  }

  void write_results(const std::filesystem::path& directory) override { maps_.write(directory); }

 private:
  void set_prior_spreads(const Matrix& predicted) const {
    for (Index i = 0; i < predicted.columns(); ++i) {
      Record& record = cycle_.observations.records[i];
      if (!record.is_active()) continue;
      const double mean = cycle_.observations.moments(i, cycle_.ensemble.members).mean;
      record.prior_spread = std::sqrt(variance_of(predicted.column(i), mean));
    }
  }

  std::unique_ptr<Filter> filter_;
  StaticEnsemble static_;
  SignalMaps maps_;
};

}  // namespace

std::unique_ptr<Method> make_enoi(const MethodSetup& setup) {
  return std::make_unique<Enoi>(setup);
}

}  // namespace kalmia
