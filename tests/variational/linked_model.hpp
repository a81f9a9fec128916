#pragma once
// A linked linear model, and the Kalman filter's equations for it.

#include <cmath>
#include <numeric>

#include "kalmia/kalmia.hpp"
#include "linalg/dense.hpp"
#include "linalg/moments.hpp"
#include "support/testing.hpp"

namespace kalmia::testing::linear {

// The state is a line of points, one of them masked, and then one parameter.
inline constexpr Index points = 69, size = points + 1, masked = 4, members = 80, steps = 2;

inline Matrix sum(Matrix a, double factor, const Matrix& b) {
  for (Index i = 0; i < a.size(); ++i) a.data()[i] += factor * b.data()[i];
  return a;
}

inline Matrix with_mask(Matrix a) {
  for (Index j = 0; j < a.columns(); ++j) a(masked, j) = 0;
  return a;
}

inline const Matrix dynamics = [] {
  Matrix m = with_mask(sum(Matrix(size, size), 0.1, random_matrix(size, size, 1)));
  for (Index j = 0; j < size; ++j) m(j, masked) = m(points, j) = 0;
  m(points, points) = 1;
  return m;
}();
inline const Matrix initial = with_mask(random_matrix(size, members, 2));

/// They lie between points, away from the mask.
inline std::vector<Observation> observations_at(Index step) {
  const Matrix draws = random_matrix(7, 1, 10 + step);
  std::vector<Observation> observations;
  for (Index k = 0; k < draws.rows(); ++k) {
    observations.push_back({.number = 10 * step + k,
                            .x = 6.25 + double(9 * k + step % 5),
                            .time = double(step),
                            .value = draws(k, 0),
                            .error_sd = 0.2 + 0.1 * double(k)});
  }
  return observations;
}

/// The textbook filter, with dense matrices.
struct Exact {
  Matrix x{size, 1};
  Matrix p;

  Exact() {
    Matrix anomalies = initial;
    row_means(initial, {0, size}, members, x.data());
    for (Index i = 0; i < anomalies.size(); ++i)
      anomalies.data()[i] = (anomalies.data()[i] - x(i % size, 0)) / std::sqrt(members - 1.);
    p = product(anomalies, Op::plain, anomalies, Op::transposed);
  }

  void advance() {
    x = product(dynamics, x);
    p = product(product(dynamics, p), Op::plain, dynamics, Op::transposed);
  }

  void assimilate(Index step) {
    for (const Observation& observation : observations_at(step)) {
      Matrix h(1, size);
      h(0, Index(observation.x)) = 0.75;
      h(0, Index(observation.x) + 1) = 0.25;
      const Matrix ph = product(p, Op::plain, h, Op::transposed);
      const double variance = product(h, ph)(0, 0) + square(observation.error_sd);
      x = sum(x, (observation.value - product(h, x)(0, 0)) / variance, ph);
      p = sum(p, -1 / variance, product(ph, Op::plain, ph, Op::transposed));
    }
  }
};

struct Flaws {
  double tangent = 0;  // added to one entry of the matrix
  double adjoint = 0;
};

/// x ← dynamics × x at each unit of time, on as many ranks as a task has.
template <class Real = double>
class LinkedModel {
 public:
  explicit LinkedModel(const std::string& toml, Flaws flaws = {}, Index first_observed = steps)
      : da(world().handle(), Config()
                                 .parse("output.quiet = true\ntime = { step = 1, interval = 2 }")
                                 .set("variational.tolerance", 1e-11)
                                 .set("ensemble.members", double(members))
                                 .parse(toml)) {
    if (da.task() < 0) return;
    task_ = Communicator::view(da.model_comm());
    mine_ = share_of(points, task_.size(), task_.rank());
    std::vector<double> axis(mine_.size());
    std::iota(axis.begin(), axis.end(), double(mine_.begin));
    grid = da.add_grid(axis, {}, {}, {mine_.begin, 0});
    std::vector<int> is_valid(mine_.size(), 1);
    if (mine_.contains(masked)) is_valid[masked - mine_.begin] = 0;
    da.set_mask(grid, is_valid);
    da.add_field("u", grid, {&x_[mine_.begin], mine_.size()});
    da.add_parameter("p", {&x_[points], 1});
    da.add_perturbation("u", {&dx_[mine_.begin], mine_.size()});
    da.add_perturbation("p", {&dx_[points], 1});
    da.on_initial([this](Index m) { std::ranges::copy(initial.column(m), x_.begin()); });
    da.on_window([this, first_observed](const Window& window) {
      for (Index k = first_observed; k <= steps; ++k)
        da.add_observations("u", observations_at(Index(window.start) + k));
    });
    da.set_linear_model(
        [this, flaws](const Forecast& f) {
          step(x_, f, Op::plain, 0);  // which spoils the reference, as a model may
          step(dx_, f, Op::plain, flaws.tangent);
        },
        [this, flaws](const Forecast& f) { step(dx_, f, Op::transposed, flaws.adjoint); });
  }

  /// Predicts "u" by an operator of its own: with v interpolated, v + bend × v².
  void predict_itself(double bend, Flaws flaws = {}) {
    if (da.task() < 0) return;
    const auto at = [](const Matrix& state, const Observation& observation) {
      return 0.75 * state(Index(observation.x), 0) + 0.25 * state(Index(observation.x) + 1, 0);
    };
    da.set_operator("u", grid, [=, this](auto observations, std::span<double> predicted) {
      const Matrix x = whole(x_);
      for (std::size_t i = 0; i < predicted.size(); ++i)
        predicted[i] = at(x, observations[i]) + bend * square(at(x, observations[i]));
    });
    da.set_linear_operator(
        "u",
        [=, this](auto observations, std::span<double> changes) {
          const Matrix x = whole(x_);
          const Matrix dx = whole(dx_);
          for (std::size_t i = 0; i < changes.size(); ++i)
            changes[i] =
                (1 + flaws.tangent + 2 * bend * at(x, observations[i])) * at(dx, observations[i]);
        },
        [=, this](auto observations, std::span<const double> weights) {
          const Matrix x = whole(x_);
          Matrix dx(size, 1);
          for (std::size_t i = 0; i < weights.size(); ++i) {
            const double slope = 1 + flaws.adjoint + 2 * bend * at(x, observations[i]);
            dx(Index(observations[i].x), 0) += 0.75 * slope * weights[i];
            dx(Index(observations[i].x) + 1, 0) += 0.25 * slope * weights[i];
          }
          task_.reduce(dx.values(), MPI_SUM);
          for (Index i = mine_.begin; i < mine_.end; ++i) dx_[i] += Real(dx(i, 0));
        });
  }

  Session::Advance advance() {
    return [this](const Forecast& f) { step(x_, f, Op::plain, 0); };
  }

  /// The last analysis.
  Matrix run() {
    da.run(advance());
    Matrix state(size, 1);
    if (da.task() == 0) state = whole(x_);
    world().broadcast_bytes(state.data(), size * Index{sizeof(double)});
    return state;
  }

  Session da;
  Grid grid{};

 private:
  Matrix whole(const std::vector<Real>& values) const {
    Matrix state(size, 1);
    std::copy_n(&values[mine_.begin], mine_.size(), &state(mine_.begin, 0));
    task_.reduce(state.values(), MPI_SUM);
    state(points, 0) = values[points];
    return with_mask(state);
  }

  void step(std::vector<Real>& values, const Forecast& f, Op op, double flaw) const {
    Matrix m = dynamics;
    m(10, points) += flaw;
    Matrix state = whole(values);
    for (auto k = Index(f.start); k < Index(f.end); ++k) state = product(m, op, state, Op::plain);
    std::ranges::copy(state.values(), values.begin());
    values[masked] = absent;
  }

  Communicator task_;
  Range mine_;
  std::vector<Real> x_ = std::vector<Real>(size);
  std::vector<Real> dx_ = std::vector<Real>(size);
};

inline std::string method(const std::string& name, const std::string& more = "") {
  return "filter.method = '" + name + "'\n" + more + "\n";
}

inline constexpr const char* one_task = "parallel.tasks = 1";

}  // namespace kalmia::testing::linear
