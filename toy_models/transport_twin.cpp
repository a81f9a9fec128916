#include "toy_models/transport_twin.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>

#include "toy_models/draws.hpp"
#include "toy_models/network.hpp"
#include "toy_models/transport.hpp"

namespace kalmia::toy {
namespace {

class TransportTwin final : public ToyModel {
 public:
  TransportTwin(Session& session, const Experiment& experiment, Index columns, Index rows)
      : experiment_(experiment),
        globe_(session.model_comm(), columns, rows),
        forward_(globe_, experiment.step, TransportStep::Form::forward) {
    for (const Index point : globe_.own_points()) places_.push_back(globe_.direction(point));
    tracer_.resize(places_.size());
    perturbation_.resize(places_.size());
    session.add_field("tracer", add_tile(session), tracer_);
    session.on_initial([this](Index member) { draw(member); });
    observe(session, "tracer", experiment, scattered_on_sphere(experiment));

    session.add_perturbation("tracer", perturbation_);
    session.set_linear_model(
        [this](const Forecast& f) { forward_(perturbation_, experiment_.steps(f)); },
        [this](const Forecast& f) {
          if (!adjoint_) adjoint_.emplace(globe_, experiment_.step, TransportStep::Form::adjoint);
          (*adjoint_)(perturbation_, experiment_.steps(f));
        });
  }

  void advance(const Forecast& f) override { forward_(tracer_, experiment_.steps(f)); }

 private:
  Grid add_tile(Session& session) const {
    const Share columns = places_.empty() ? Share{} : globe_.own_columns();
    const Share rows = places_.empty() ? Share{} : globe_.own_rows();
    Vector longitudes;
    Vector latitudes;
    for (Index i = columns.first; i < columns.end; ++i) longitudes.push_back(globe_.longitude(i));
    for (Index j = rows.first; j < rows.end; ++j) latitudes.push_back(globe_.latitude(j));
    return session.add_grid(longitudes, latitudes, {}, {columns.first, rows.first});
  }

  /// A sum of random plane waves through the globe. It has mean 0, variance 1, and the correlation
  /// exp(−½ (chord / length)²).
  void draw(Index member) {
    constexpr Index waves = 64;
    constexpr double length = 1500. / 6371;
    const double amplitude = std::sqrt(2. / waves);
    const Draws draws(experiment_.seed, Draws::Purpose::initial_state);
    std::ranges::fill(tracer_, 0);
    for (Index wave = 0; wave < waves; ++wave) {
      Direction k{};
      for (Index axis = 0; axis < 3; ++axis)
        k[axis] = draws.normal(member, 4 * wave + axis) / length;
      const double phase = 2 * std::numbers::pi * draws.uniform(member, 4 * wave + 3);
      for (std::size_t i = 0; i < places_.size(); ++i) {
        const auto [x, y, z] = places_[i];
        tracer_[i] += amplitude * std::cos(k[0] * x + k[1] * y + k[2] * z + phase);
      }
    }
  }

  Experiment experiment_;
  TiledGlobe globe_;
  TransportStep forward_;
  std::optional<TransportStep> adjoint_;
  std::vector<Direction> places_;
  Vector tracer_;
  Vector perturbation_;
};

}  // namespace

std::unique_ptr<ToyModel> couple_transport(Session& session, const Experiment& experiment,
                                           Index columns, Index rows) {
  return std::make_unique<TransportTwin>(session, experiment, columns, rows);
}

}  // namespace kalmia::toy
