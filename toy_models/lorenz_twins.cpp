#include "toy_models/lorenz_twins.hpp"

#include <cmath>

#include "toy_models/draws.hpp"
#include "toy_models/lorenz.hpp"
#include "toy_models/network.hpp"

namespace kalmia::toy {
namespace {

/// Too small to divide: the first rank of a task holds the state, and the others' is not used.
class Lorenz63Twin final : public ToyModel {
 public:
  Lorenz63Twin(Session& session, const Experiment& experiment)
      : experiment_(experiment), scheme_(experiment.step) {
    const Share share{0, rank_in(session.model_comm()) == 0 ? Lorenz63::size : 0};
    session.add_field("x", session.add_grid(share.coordinates()), {x_.data(), share.size()});
    session.on_initial([this](Index member) { draw(member); });
    observe(session, "x", experiment,
            fixed_points(Lorenz63::size, share, experiment.observation_count));

    session.add_perturbation("x", {dx_.data(), share.size()});
    session.set_linear_model(
        [this](const Forecast& f) { scheme_.tangent(model_, x_, dx_, experiment_.steps(f)); },
        [this](const Forecast& f) { scheme_.adjoint(model_, x_, dx_, experiment_.steps(f)); });
  }

  void advance(const Forecast& f) override { scheme_.advance(model_, x_, experiment_.steps(f)); }

 private:
  void draw(Index member) {
    constexpr std::array mean{1.509, -1.531, 25.46};
    constexpr double variance = 2;
    const Draws draws(experiment_.seed, Draws::Purpose::initial_state);
    for (Index i = 0; i < Lorenz63::size; ++i) {
      x_[i] = mean[i] + std::sqrt(variance) * draws.normal(member, i);
    }
  }

  Experiment experiment_;
  Lorenz63 model_;
  RungeKutta scheme_;
  Vector x_ = Vector(Lorenz63::size);
  Vector dx_ = Vector(Lorenz63::size);
};

class Lorenz96Twin final : public ToyModel {
 public:
  Lorenz96Twin(Session& session, const Experiment& experiment, const Lorenz96Options& options)
      : experiment_(experiment),
        options_(options),
        model_(session.model_comm(), options.size, options.forcing_spread.has_value()),
        scheme_(experiment.step) {
    const Share share = model_.share();
    const Grid ring = session.add_grid(share.coordinates(), {}, {}, {share.first, 0});
    session.add_field("x", ring, array(model_.variables(x_)));
    session.on_initial([this](Index member) { draw(member); });
    observe(session, "x", experiment,
            fixed_points(options.size, share, experiment.observation_count));

    session.add_perturbation("x", array(model_.variables(dx_)));
    session.set_linear_model(
        [this](const Forecast& f) {
          scheme_.tangent(model_, forced(f), dx_, experiment_.steps(f));
        },
        [this](const Forecast& f) {
          scheme_.adjoint(model_, forced(f), dx_, experiment_.steps(f));
        });

    if (options.forcing_spread) {
      session.add_parameter("forcing", array(Lorenz96::forcing(x_)));
      session.add_perturbation("forcing", array(Lorenz96::forcing(dx_)));
    }
  }

  void advance(const Forecast& f) override {
    scheme_.advance(model_, forced(f), experiment_.steps(f));
  }

 private:
  static Array array(std::span<double> values) { return values; }

  double initial_forcing(Index member) const {
    if (member == truth) return options_.forcing;
    if (!options_.forcing_spread) return options_.member_forcing;
    const Draws draws(experiment_.seed, Draws::Purpose::parameter);
    return options_.member_forcing + *options_.forcing_spread * draws.normal(member, 0);
  }

  /// The state with its member's forcing, which the Session loads only if it is a parameter.
  Vector& forced(const Forecast& forecast) {
    if (!options_.forcing_spread) Lorenz96::forcing(x_)[0] = initial_forcing(forecast.member);
    return x_;
  }

  void draw(Index member) {
    constexpr double variance = 0.001;
    const Draws draws(experiment_.seed, Draws::Purpose::initial_state);
    Index i = model_.share().first;
    for (double& value : model_.variables(x_)) {
      value = (i == 0 ? 1 : 0) + std::sqrt(variance) * draws.normal(member, i);
      ++i;
    }
    Lorenz96::forcing(x_)[0] = initial_forcing(member);
  }

  Experiment experiment_;
  Lorenz96Options options_;
  Lorenz96 model_;
  RungeKutta scheme_;
  Vector x_ = model_.zero_state();
  Vector dx_ = model_.zero_state();
};

}  // namespace

std::unique_ptr<ToyModel> couple_lorenz63(Session& session, const Experiment& experiment) {
  return std::make_unique<Lorenz63Twin>(session, experiment);
}

std::unique_ptr<ToyModel> couple_lorenz96(Session& session, const Experiment& experiment,
                                          const Lorenz96Options& options) {
  return std::make_unique<Lorenz96Twin>(session, experiment, options);
}

}  // namespace kalmia::toy
