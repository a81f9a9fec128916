// The filter analyses K = N + Nₛ members, whose covariance is the hybrid one:
//   x̄ + [a X, b Xₛ],  with a = √(α (K−1) / (N−1)) and b = √(β (K−1) / (Nₛ−1))
// The cycled members then get the change of the mean, and that of their own anomalies over a.

#include "methods/hybrid.hpp"

#include <cmath>
#include <deque>
#include <utility>

#include "core/threads.hpp"
#include "linalg/moments.hpp"
#include "methods/observation_operator.hpp"
#include "methods/static_ensemble.hpp"
#include "parallel/members.hpp"

namespace kalmia {
namespace {

class Hybrid final : public ExtraMembers {
 public:
  explicit Hybrid(const MethodSetup& setup)
      : setup_(setup),
        settings_(setup.context.settings),
        beta_(settings_.number("hybrid.static_weight")),
        alpha_(settings_.number_or("hybrid.dynamic_weight", 1 - beta_)),
        static_(setup, "hybrid.static_weight",
                settings_.has("hybrid.members") ? "hybrid.members" : "ensemble.members") {
    if (alpha_ < 0) {
      reject("{} is above 1, so hybrid.dynamic_weight must be set too",
             settings_.describe("hybrid.static_weight"));
    }
  }

  Coroutine before_forecast() override { return static_.sample(); }

  Coroutine background_spreads(std::vector<double>& spreads) override {
    Ensemble members = static_.around_background();
    Matrix predicted;
    co_await static_.predict(members, predicted);
    for (Index i = 0; i < predicted.columns(); ++i) {
      const auto [mean, spread] =
          setup_.cycle.observations.moments(i, setup_.cycle.ensemble.members);
      spreads.push_back(
          std::sqrt(alpha_ * square(spread) + beta_ * variance_of(predicted.column(i), mean)));
    }
  }

  Coroutine add_to(Targets& targets) override {
    Ensemble members = static_.around_background();
    Matrix predicted;
    co_await static_.predict(members, predicted);
    const Index N = setup_.cycle.ensemble.members;
    const Index K = N + members.members;
    a_ = std::sqrt(alpha_ * double(K - 1) / double(N - 1));
    b_ = std::sqrt(beta_ * double(K - 1) / double(members.members - 1));

    Matrix& own = setup_.cycle.observations.predicted;
    Matrix all(K, own.columns());
    for (Index i = 0; i < own.columns(); ++i) {
      const double mean = mean_of(own.column(i).first(N));
      for (Index m = 0; m < K; ++m)
        all(m, i) = mean + (m < N ? a_ * (own(m, i) - mean) : b_ * (predicted(m - N, i) - mean));
    }
    own_predictions_ = std::exchange(own, std::move(all));

    // The static errors are not correlated with a smoother's earlier ensembles.
    for (Ensemble*& state : targets.states)
      state = widened(*state, K, state == targets.states[0] ? &members.values : nullptr);
    if (targets.predictions == nullptr) co_return;
    const std::vector<Index> records = setup_.observation_operator.unrepeatable_records();
    Matrix rows(std::ssize(records), members.members);
    for (Index row = 0; row < rows.rows(); ++row) {
      for (Index m = 0; m < rows.columns(); ++m) rows(row, m) = predicted(m, records[row]);
    }
    targets.predictions = widened(*targets.predictions, K, &rows);
  }

  void take_out() override {
    setup_.cycle.observations.predicted = std::move(own_predictions_);
    for (const auto& [cycled, combined] : widened_) narrow(combined, *cycled);
    widened_.clear();
  }

 private:
  template <class Work>
  void for_each_piece(const Ensemble& cycled, Work work) const {
    const std::vector<Range> pieces = in_pieces(cycled.layout->analysed_rows(), 256);
    for_each_in_parallel(std::ssize(pieces), setup_.context.threads,
                         [&](Index piece, int /*thread*/) {
                           std::vector<double> means(pieces[piece].size());
                           row_means(cycled.values, pieces[piece], cycled.members, means.data());
                           work(pieces[piece], means);
                         });
  }

  double scaled(double value, double mean) const { return mean + a_ * (value - mean); }

  Ensemble* widened(Ensemble& cycled, Index K, const Matrix* static_members) {
    Ensemble combined;
    setup_.context.world.agree([&] { combined = Ensemble(cycled.layout, K); });
    const Index N = cycled.members;
    for_each_piece(cycled, [&](Range rows, const std::vector<double>& means) {
      std::vector<double> centres(rows.size());
      if (static_members != nullptr) row_means(*static_members, rows, K - N, centres.data());
      for (Index m = 0; m < K; ++m) {
        for (Index i = 0, row = rows.begin; row < rows.end; ++i, ++row) {
          combined.values(row, m) =
              m < N ? scaled(cycled.values(row, m), means[i])
              : static_members == nullptr
                  ? means[i]
                  : means[i] + b_ * ((*static_members)(row, m - N) - centres[i]);
        }
      }
    });
    return &widened_.emplace_back(&cycled, std::move(combined)).second;
  }

  /// By differences, so that a value out of reach keeps its bits. Without a weight, the cycled
  /// members have no anomalies in the filter, and keep their own.
  void narrow(const Ensemble& combined, Ensemble& cycled) const {
    for_each_piece(cycled, [&](Range rows, const std::vector<double>& means) {
      Matrix changes(rows.size(), cycled.members);
      for (Index m = 0; m < cycled.members; ++m) {
        for (Index i = 0, row = rows.begin; row < rows.end; ++i, ++row)
          changes(i, m) = combined.values(row, m) - scaled(cycled.values(row, m), means[i]);
      }
      std::vector<double> shifts(rows.size());
      row_means(changes, {0, rows.size()}, cycled.members, shifts.data());
      for (Index m = 0; m < cycled.members; ++m) {
        for (Index i = 0, row = rows.begin; row < rows.end; ++i, ++row) {
          const double change = shifts[i] + (a_ > 0 ? (changes(i, m) - shifts[i]) / a_ : 0);
          if (change != 0) cycled.values(row, m) += change;
        }
      }
    });
  }

  const MethodSetup setup_;
  const Settings& settings_;
  double beta_;
  double alpha_;
  StaticEnsemble static_;

  // Within one analysis
  double a_ = 0;
  double b_ = 0;
  Matrix own_predictions_;
  std::deque<std::pair<Ensemble*, Ensemble>> widened_;
};

}  // namespace

std::unique_ptr<ExtraMembers> make_hybrid(const MethodSetup& setup) {
  if (setup.context.settings.number("hybrid.static_weight") == 0) return nullptr;
  return std::make_unique<Hybrid>(setup);
}

}  // namespace kalmia
