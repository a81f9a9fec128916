// Formulas in a linked model, against the same operator written by the user.

#include <catch2/catch.hpp>
#include <cmath>
#include <numeric>

#include "kalmia/kalmia.hpp"
#include "support/testing.hpp"

namespace kalmia {
namespace {

/// Columns of air on sigma levels, with θ and the surface pressure. One task of all ranks.
class SigmaModel {
 public:
  static constexpr Index columns = 7, levels = 4, members = 5;

  SigmaModel(const std::string& settings, bool has_own_operator)
      : session_(MPI_COMM_WORLD, Config().parse("ensemble.members = 5\ntime.cycles = 2\n"
                                                "parallel.tasks = 1\noutput.quiet = true\n" +
                                                settings)) {
    const Communicator comm = Communicator::view(session_.model_comm());
    mine_ = share_of(columns, comm.size(), comm.rank());
    std::vector<double> x(mine_.size());
    std::iota(x.begin(), x.end(), double(mine_.begin));
    theta_.resize(mine_.size() * levels);
    sigma_.resize(theta_.size());
    ps_.resize(mine_.size());
    const Grid volume =
        session_.add_grid(x, {}, std::vector{950., 800., 600., 400.}, {mine_.begin, 0});
    session_.add_field("theta", volume, {theta_.data(), std::ssize(theta_)});
    session_.add_field("sigma", volume, {sigma_.data(), std::ssize(sigma_)}, Role::carried);
    session_.add_field("ps", session_.add_grid(x, {}, {}, {mine_.begin, 0}),
                       {ps_.data(), std::ssize(ps_)});
    session_.on_initial([this](Index member) { start(member); });
    if (has_own_operator) {
      session_.set_operator("t", volume, [this](auto observations, auto predicted) {
        for (std::size_t n = 0; n < observations.size(); ++n)
          predicted[n] = temperature(observations[n].column, observations[n].z);
      });
    }
    session_.before_analysis([this](EnsembleView& view) { prior = theta_of(view); });
    session_.after_analysis([this](EnsembleView& view) { posterior = theta_of(view); });
  }

  void run(const std::string& type, std::vector<Observation> observations) {
    session_.on_window([&](const Window& window) {
      for (Observation observation : observations) {
        observation.time += window.start;
        session_.add_observations(type, {&observation, 1});
      }
    });
    session_.run([this](const Forecast& f) {
      for (double& value : theta_) value *= std::exp(0.004 * (f.end - f.start));
      for (double& value : ps_) value -= 700 * (f.end - f.start);
    });
  }

  Matrix prior;  ///< of the last cycle: [column + columns × level, member]
  Matrix posterior;

 private:
  void start(Index member) {
    for (Index c = 0; c < mine_.size(); ++c) {
      const auto phase = double(3 * member * member + mine_.begin + c);
      ps_[c] = 1e5 + 3000 * std::sin(phase);
      for (Index k = 0; k < levels; ++k) {
        sigma_[c + mine_.size() * k] = 0.95 - 0.18 * double(k);
        theta_[c + mine_.size() * k] = 290 + 6 * double(k * k) + std::cos(phase * double(k + 2));
      }
    }
  }

  double temperature(Index c, double p) const {
    const auto pressure = [&](Index k) { return sigma_[c + mine_.size() * k] * ps_[c]; };
    const auto t = [&](Index k) {
      return theta_[c + mine_.size() * k] * std::pow(pressure(k) / 1e5, 2. / 7);
    };
    Index k = 0;
    while (k + 2 < levels && pressure(k + 1) > p) ++k;
    return t(k) + (t(k + 1) - t(k)) * (p - pressure(k)) / (pressure(k + 1) - pressure(k));
  }

  static Matrix theta_of(const EnsembleView& view) {
    Matrix all(columns * levels, members);
    const FieldView theta = view.field("theta");
    for (Index m = 0; m < members; ++m) {
      for (Index c = 0; c < theta.columns; ++c) {
        for (Index k = 0; k < levels; ++k) all(theta.numbers[c] + columns * k, m) = theta(c, k, m);
      }
    }
    Communicator::view(view.comm()).reduce(all.values(), MPI_SUM);
    return all;
  }

  Session session_;
  Range mine_;
  std::vector<double> theta_;
  std::vector<double> sigma_;
  std::vector<double> ps_;
};

const std::string sigma_formulas =
    "derived.p.formula = 'sigma * ps'\nderived.t.formula = 'air_temperature(theta, p)'\ngrid.z = "
    "'p'\n";

}  // namespace

TEST_CASE("a linked model's formula and z equal the user's own operator", "[mpi]") {
  const std::vector<Observation> observations{{0, 1, absent, 76500, 0.5, 275, 1},
                                              {1, 4, absent, 50000, 1, 270, 1},
                                              {2, 6, absent, 85000, 0.25, 280, 1}};
  for (const std::string when : {"", "time.observe = 'at-own-time'\n"}) {
    const std::string common = "filter.method = 'etkf'\n" + when;
    SigmaModel by_formula(common + sigma_formulas, false);
    std::vector<Observation> with_one_too_high = observations;
    with_one_too_high.push_back({3, 2, absent, 10000, 1, 200, 1});
    by_formula.run("t", with_one_too_high);
    SigmaModel by_user(common, true);
    by_user.run("t", observations);
    CHECK(testing::largest_difference(by_formula.posterior, by_user.posterior) < 1e-9);
    CHECK(testing::largest_difference(by_user.posterior, by_user.prior) > 0.01);
  }
}

TEST_CASE("a linked model is localized in the z that it registered", "[mpi]") {
  const std::string local = "localization.radius = 3\nlocalization.vertical_radius = 100\n";
  const auto changed_levels = [](const SigmaModel& model) {
    std::vector<Index> changed;
    for (Index k = 0; k < SigmaModel::levels; ++k) {
      const Index row = 3 + SigmaModel::columns * k;
      if (model.posterior(row, 0) != model.prior(row, 0)) changed.push_back(k);
    }
    return changed;
  };
  SigmaModel aloft(local + sigma_formulas, false);
  aloft.run("t", {{0, 3, absent, 58000, 1, 268, 1}});
  CHECK(changed_levels(aloft) == std::vector<Index>{2});

  SigmaModel at_surface(local + "grid.z_kind = 'pressure'\ngrid.z_units = 'hPa'\n", false);
  at_surface.run("ps", {{0, 3, absent, absent, 1, 99000, 500}});
  CHECK(changed_levels(at_surface) == std::vector<Index>{0});
}

TEST_CASE("a linked model's formula may read only its fields", "[mpi]") {
  CHECK_THAT(
      testing::error_of([] {
        SigmaModel("filter.method = 'etkf'\nderived.t.formula = 'theta * pss'", false).run("t", {});
      }),
      Catch::Contains("character 9: there is no field 'pss'; the nearest is 'ps'"));
}

}  // namespace kalmia
