// Filters the static anomalies around the background, and gives the state their mean's change.

#include "io/ensemble_files.hpp"
#include "linalg/moments.hpp"
#include "methods/choices.hpp"
#include "methods/ensemble_method.hpp"
#include "methods/filter_choice.hpp"
#include "methods/initial_ensemble.hpp"
#include "methods/observation_operator.hpp"
#include "parallel/members.hpp"

namespace kalmia {
namespace {

constexpr const char* samples_name = "enoi:samples";

class Enoi final : public Method {
 public:
  explicit Enoi(const MethodSetup& setup)
      : Method(setup), scale_(context_.settings.number("enoi.scale")) {
    const Context& context = context_;
    const Settings& settings = context.settings;
    // The DEnKF moves the mean as every scheme does, and needs no square root.
    filter_ = make_filter(context, cycle_, method_named(has_radius(settings) ? "ldenkf" : "denkf"));
    if (settings.has("enoi.file")) {
      const auto scope = context.timers.measure(Phase::read);
      from_file_ = read_members(context.layout, settings, settings.path("enoi.file"));
      size_ = from_file_->members;
    } else if (context.model && settings.has("enoi.sample_interval")) {
      size_ = settings.integer("ensemble.members");
    } else {
      reject("{} needs a static ensemble. Set enoi.file{}.", settings.describe("filter.method"),
             context.model ? ", or enoi.sample_interval to sample one from a free run" : "");
    }
    if (size_ < 2) {
      reject("a static ensemble needs at least 2 members, but {} gives {}",
             settings.describe(from_file_ ? "enoi.file" : "ensemble.members"), size_);
    }
  }

  Coroutine forecast() override {
    if (!from_file_ && !cycle_.restart.ensembles.contains(samples_name)) {
      Ensemble samples;
      context_.world.agree([&] { samples = Ensemble(context_.layout, size_); });
      co_await sample_trajectory(context_, cycle_, *setup_.scheduler, "enoi", samples);
      cycle_.restart.ensembles[samples_name] = std::move(samples);
    }
    co_await Method::forecast();
  }

  Coroutine background_spreads(std::vector<double>& spreads) override {
    Ensemble members = around_background();
    Matrix predicted;
    co_await operator_.predict_other(members, predicted);
    centre_on_background(predicted);
    for (const Record& record : cycle_.observations.records) spreads.push_back(record.prior_spread);
  }

  Coroutine analyse() override {
    Ensemble members = around_background();
    Matrix predicted;
    co_await operator_.predict_other(members, predicted);
    centre_on_background(predicted);

    const std::vector<double> before = means_of(members);
    std::swap(cycle_.observations.predicted, predicted);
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

 private:
  Ensemble around_background() const {
    Ensemble members =
        copy_of(from_file_ ? *from_file_ : cycle_.restart.ensembles.at(samples_name));
    const std::vector<double> means = means_of(members);
    const std::vector<double> background = means_of(cycle_.ensemble);
    for (Index m = 0; m < members.members; ++m) {
      for (Index row = 0; row < members.values.rows(); ++row) {
        const double anomaly = members.values(row, m) - means[row];  // NaN if the file lacks it
        members.values(row, m) =
            context_.layout->is_missing[row] != 0
                ? cycle_.ensemble.values(row, 0)
                : background[row] + (std::isnan(anomaly) ? 0 : scale_ * anomaly);
      }
    }
    return members;
  }

  /// The innovation is the background's own, whatever the operator makes of the static members.
  void centre_on_background(Matrix& predicted) const {
    context_.world.agree([&] {
      for (Index i = 0; i < predicted.columns(); ++i) {
        Record& record = cycle_.observations.records[i];
        if (!record.is_active()) continue;
        if (record.has_given_prediction) {
          reject(
              "enoi must apply the operator to its static members, but observations of type '{}' "
              "come with their predictions",
              cycle_.observations.types[record.type].name);
        }
        const double mean = cycle_.observations.moments(i, cycle_.ensemble.members).mean;
        const double shift = mean - mean_of(predicted.column(i));
        for (double& value : predicted.column(i)) value += shift;
        record.prior_spread = std::sqrt(variance_of(predicted.column(i), mean));
        if (!std::isfinite(record.prior_spread)) record.status = Status::bad_prediction;
      }
    });
  }

  double scale_;
  Index size_ = 0;
  std::optional<Ensemble> from_file_;
  std::unique_ptr<Filter> filter_;
};

}  // namespace

std::unique_ptr<Method> make_enoi(const MethodSetup& setup) {
  return std::make_unique<Enoi>(setup);
}

}  // namespace kalmia
