#include "toy_models/qg_twin.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "toy_models/draws.hpp"
#include "toy_models/network.hpp"

namespace kalmia::toy {
namespace {

class QgTwin final : public ToyModel {
 public:
  QgTwin(Session& session, const Experiment& experiment, const QgOptions& options)
      : experiment_(experiment),
        options_(options),
        model_(session.model_comm(), options.flow),
        scheme_(experiment.step) {
    const Slab& slab = model_.slab();
    const Share rows = slab.rows();
    const bool is_layered = slab.layers() > 1;
    const Grid grid = session.add_grid(
        Share{0, rows.size() > 0 ? slab.side() : 0}.coordinates(), rows.coordinates(),
        Share{0, is_layered ? slab.layers() : 0}.coordinates(), {0, rows.first});
    session.add_field(
        "psi", grid,
        {&psi_[slab.offset(0, rows.first, 0)], {1, slab.row_stride(), slab.layer_stride()}});
    session.on_initial([this](Index member) { sample(member); });
    observe(session, "psi", experiment,
            is_layered ? scattered_in_layers(slab.side(), slab.layers(), experiment)
                       : tracks(slab.side(), rows, experiment));
  }

  void advance(const Forecast& f) override {
    model_.set_friction(f.member == truth ? options_.flow.friction : options_.member_friction);
    model_.slab().clear_walls(psi_);  // which added noise would not respect
    scheme_.advance(model_, psi_, experiment_.steps(f));
  }

 private:
  /// Samples that no member takes after the truth's, so that none starts close to it.
  static constexpr Index gap = 4;

  void run_freely(Vector& psi, Index steps) {
    model_.set_friction(options_.flow.friction);
    constexpr Index steps_between_checks = 50;
    for (Index left = steps; left > 0; left -= steps_between_checks) {
      scheme_.advance(model_, psi, std::min(left, steps_between_checks));
      if (!std::isfinite(
              sum_over(model_.slab().comm(), std::accumulate(psi.begin(), psi.end(), 0.)))) {
        throw Error(Error::Kind::failure,
                    "the QG model blew up during its spin-up. Shorten time.step, as a finer grid "
                    "or a different friction may need. Many layers need a larger model.size.");
      }
    }
  }

  /// Rest, with a little noise to break the symmetry and to make the flow depend on the seed.
  Vector near_rest() const {
    const Draws draws(experiment_.seed, Draws::Purpose::initial_state);
    const Slab& slab = model_.slab();
    Vector psi = slab.zero_field();
    for (const Slab::Line& line : slab.lines()) {
      for (Index i = 0; i < slab.inner().size(); ++i) {
        psi[line.offset + i] = draws.normal(line.layer, line.row * slab.side() + i);
      }
    }
    return psi;
  }

  /// Every task makes the same free run, as far as its own members need it.
  void sample(Index member) {
    if (spun_up_.empty()) {
      spun_up_ = near_rest();
      run_freely(spun_up_, options_.spin_up_steps);
    }
    if (member != truth) {
      const Index wanted = gap + 1 + member;
      if (latest_.empty() || samples_ > wanted) {
        latest_ = spun_up_;
        samples_ = 0;
      }
      for (; samples_ < wanted; ++samples_) run_freely(latest_, options_.sample_steps);
    }
    std::ranges::copy(member == truth ? spun_up_ : latest_, psi_.begin());
  }

  Experiment experiment_;
  QgOptions options_;
  QuasiGeostrophic model_;
  RungeKutta scheme_;
  Vector psi_ = model_.slab().zero_field();
  Vector spun_up_;
  Vector latest_;  ///< the free run, `samples_` intervals after the spin-up
  Index samples_ = 0;
};

}  // namespace

std::unique_ptr<ToyModel> couple_qg(Session& session, const Experiment& experiment,
                                    const QgOptions& options) {
  return std::make_unique<QgTwin>(session, experiment, options);
}

}  // namespace kalmia::toy
