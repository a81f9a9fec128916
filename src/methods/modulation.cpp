#include "methods/modulation.hpp"

#include <algorithm>
#include <cmath>
#include <set>
#include <utility>

#include "core/threads.hpp"
#include "linalg/moments.hpp"
#include "methods/observation_operator.hpp"
#include "obs/localization.hpp"
#include "parallel/members.hpp"

namespace kalmia {
namespace {

/// The levels of a grid; or, if they vary by column, even steps that resolve the taper.
std::vector<double> heights_for_modes(const Layout& layout, const GridShare& grid, double radius) {
  std::vector<double> heights;
  for (const double z : grid.heights) {
    if (std::isfinite(layout.geometry.vertical(z))) heights.push_back(layout.geometry.vertical(z));
  }
  if (!grid.heights_vary) {
    // A rank without columns may not have been told the levels.
    const Index rank =
        layout.comm.min(Index{heights.empty() ? layout.comm.size() : layout.comm.rank()});
    if (rank < layout.comm.size()) layout.comm.broadcast(heights, int(rank));
    return heights;
  }
  const double lowest = layout.comm.min(heights.empty() ? infinity : std::ranges::min(heights));
  const double highest = layout.comm.max(heights.empty() ? -infinity : std::ranges::max(heights));
  heights.clear();
  if (lowest > highest) return heights;
  const auto steps = Index(std::clamp(std::ceil(16 * (highest - lowest) / radius), 1., 1000.));
  for (Index i = 0; i <= steps; ++i)
    heights.push_back(std::lerp(lowest, highest, double(i) / double(steps)));
  return heights;
}

class Modulation final : public ExtraMembers {
 public:
  explicit Modulation(const MethodSetup& setup)
      : setup_(setup), context_(setup.context), modes_(read_vertical_modes(setup.context)) {
    context_.log.say(fmt::format("getkf keeps {} vertical modes", modes_.count()));
  }

  // Yₖ = H(x̄ + lₖ ∘ X) + lₖ(z) (Y − H(x̄ + X)), less its mean.
  // The second term is what H at the window's end cannot repeat: a prediction from a file, or one
  // at an earlier time. It can only be localized at the observation's own height z.
  Coroutine add_to(Targets& /*targets*/) override {
    Ensemble& state = setup_.cycle.ensemble;
    ObservationSet& observations = setup_.cycle.observations;
    const Index N = state.members;
    setup_.cycle.summary[{"getkf", "modes"}] = modes_.count();
    note_given_predictions();
    Matrix repeated;
    co_await predict_unchanged(setup_, state, repeated, Interpolation::Members::others);
    Matrix all;
    Ensemble modulated;
    context_.world.agree([&] {
      all = Matrix(N * (1 + modes_.count()), observations.size());
      modulated = Ensemble(state.layout, N);
    });
    std::vector<double> l(modes_.count());
    for (Index k = 0; k < modes_.count(); ++k) {
      modulate(state, k, modulated);
      Matrix predicted;
      co_await setup_.observation_operator.predict_other(modulated, predicted);
      for (Index i = 0; i < observations.size(); ++i) {
        Record& record = observations.records[i];
        if (record.status != Status::used) continue;
        modes_.at(context_.layout->geometry.vertical(record.z), l);
        const std::span<double> Yk = all.column(i).subspan((k + 1) * N, N);
        for (Index m = 0; m < N; ++m) {
          all(m, i) = observations.predicted(m, i);
          Yk[m] = predicted(m, i) + l[k] * (all(m, i) - repeated(m, i));
        }
        const double mean = mean_of(Yk);
        for (double& value : Yk) value -= mean;
        if (!std::isfinite(mean)) record.status = Status::bad_prediction;
      }
    }
    own_predictions_ = std::exchange(observations.predicted, std::move(all));
  }

  void take_out() override { setup_.cycle.observations.predicted = std::move(own_predictions_); }

  /// The filter has updated the predictions of the user's operators as values at one height.
  Coroutine compare_posterior() override {
    if (context_.callbacks.operator_grids.empty()) co_return;
    Matrix predicted;
    co_await predict_unchanged(setup_, setup_.cycle.ensemble, predicted);
    const ObservationOperator& observer = setup_.observation_operator;
    for (const Index i : observer.unrepeatable_records()) {
      if (!observer.has_operator(i) || observer.stop_of(i) != setup_.cycle.window.end) continue;
      Record& record = setup_.cycle.observations.records[i];
      record.posterior_mean = mean_of(predicted.column(i));
      record.posterior_spread = std::sqrt(variance_of(predicted.column(i), record.posterior_mean));
    }
  }

 private:
  void note_given_predictions() const {
    const auto is_given = [](const Record& record) {
      return record.status == Status::used && record.has_given_prediction;
    };
    if (!context_.world.any(std::ranges::any_of(setup_.cycle.observations.records, is_given)))
      return;
    context_.log.warn(
        "getkf cannot apply an operator to its modulated members where the predictions come from a "
        "file, so it localizes those observations at their own z. Observe an integral over the "
        "column through a derived field or an operator.");
  }

  /// x̄ + lₖ ∘ X. Fields that are only carried are modulated too: an operator may read them.
  void modulate(const Ensemble& state, Index k, Ensemble& modulated) const {
    const Layout& layout = *state.layout;
    std::copy_n(state.values.data(), modulated.values.size(), modulated.values.data());
    for (const Field& field : layout.fields) {
      const GridShare& grid = layout.grid_of(field);
      const std::vector<Range> pieces = in_pieces({layout.rows_of(field)}, 512);
      for_each_in_parallel(std::ssize(pieces), context_.threads, [&](Index piece, int /*thread*/) {
        const Range rows = pieces[piece];
        std::vector<double> means(rows.size());
        std::vector<double> factors(rows.size());
        std::vector<double> l(modes_.count());
        row_means(state.values, rows, state.members, means.data());
        for (Index i = 0; i < rows.size(); ++i) {
          const Index point = rows.begin + i - field.first_row;
          modes_.at(
              layout.geometry.vertical(grid.height(point % grid.columns(), point / grid.columns())),
              l);
          factors[i] = l[k];
        }
        for (Index m = 0; m < state.members; ++m) {
          for (Index i = 0; i < rows.size(); ++i) {
            double& value = modulated.values(rows.begin + i, m);
            if (layout.is_missing[rows.begin + i] == 0)
              value = means[i] + factors[i] * (value - means[i]);
          }
        }
      });
    }
  }

  const MethodSetup setup_;
  const Context& context_;
  VerticalModes modes_;
  Matrix own_predictions_;
};

}  // namespace

VerticalModes read_vertical_modes(const Context& context) {
  const Localization localization(context.settings);
  const double radius = localization.reach.vertical_radius;
  if (radius == infinity) return {};
  const Layout& layout = *context.layout;
  std::set<Index> grids;
  for (const Field& field : layout.fields) {
    if (field.role == Role::analysed && layout.grid_of(field).has_heights) grids.insert(field.grid);
  }
  std::set<double> heights;
  for (const Index grid : grids) {
    const std::vector<double> some = heights_for_modes(layout, layout.grids[grid], radius);
    heights.insert(some.begin(), some.end());
  }
  if (heights.empty()) return {};
  return {std::vector(heights.begin(), heights.end()),
          [&](double distance) { return localization.vertical(distance / radius); },
          context.settings.number("getkf.variance_kept")};
}

std::unique_ptr<ExtraMembers> make_modulation(const MethodSetup& setup) {
  return std::make_unique<Modulation>(setup);
}

}  // namespace kalmia
