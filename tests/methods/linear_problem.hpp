#pragma once
// A linked linear model, and the exact Gaussian conditioning of its states.

#include <catch2/catch.hpp>
#include <numeric>

#include "kalmia/kalmia.hpp"
#include "linalg/dense.hpp"
#include "linalg/moments.hpp"
#include "support/testing.hpp"

namespace kalmia::linear_problem {

inline constexpr Index size = 5;
inline constexpr Index members = 8;
inline constexpr Index window_steps = 3;
inline constexpr Index cycles = 4;

inline Config config_of(const std::string& more) {
  return Config().parse(fmt::format(
      "ensemble.members = {}\noutput.quiet = true\ntime = {{ step = 1, interval = {}, cycles = {}, "
      "observe = 'at-own-time' }}\n{}",
      members, window_steps, cycles, more));
}

inline Matrix propagator(Index steps) {
  Matrix step(size, size);
  Matrix power(size, size);
  for (Index i = 0; i < size; ++i) {
    power(i, i) = 1;
    step(i, i) = 0.8;
    step(i, (i + 1) % size) = 0.4;
    step(i, (i + 3) % size) = -0.3;
  }
  for (Index k = 0; k < steps; ++k) power = product(step, power);
  return power;
}

/// One observation after each step, each of another point.
inline std::vector<Observation> observations_until(Index last_step) {
  std::vector<Observation> all;
  for (Index step = 1; step <= last_step; ++step) {
    all.push_back({.number = step,
                   .x = double(2 * step % size),
                   .time = double(step),
                   .value = std::sin(double(step)),
                   .error_sd = 0.5 + 0.1 * double(step % 3)});
  }
  return all;
}

inline Matrix initial_members() { return testing::random_matrix(size, members, 7); }

inline std::vector<double> row_of(const Matrix& matrix, Index row) {
  std::vector<double> values(matrix.columns());
  for (Index j = 0; j < matrix.columns(); ++j) values[j] = matrix(row, j);
  return values;
}

struct Gaussian {
  explicit Gaussian(Matrix samples) {
    for (Index i = 0; i < size; ++i) {
      mean(i, 0) = mean_of(row_of(samples, i));
      for (Index m = 0; m < samples.columns(); ++m)
        samples(i, m) = (samples(i, m) - mean(i, 0)) / std::sqrt(double(samples.columns() - 1));
    }
    covariance = product(samples, Op::plain, samples, Op::transposed);
  }

  void observe(const std::vector<double>& h, const Observation& observation) {
    Matrix row(size, 1);
    std::ranges::copy(h, row.data());
    const Matrix cross = product(covariance, row);
    const double total =
        product(row, Op::transposed, cross, Op::plain)(0, 0) + square(observation.error_sd);
    const double innovation =
        observation.value - product(row, Op::transposed, mean, Op::plain)(0, 0);
    for (Index i = 0; i < size; ++i) {
      mean(i, 0) += cross(i, 0) * innovation / total;
      for (Index j = 0; j < size; ++j) covariance(i, j) -= cross(i, 0) * cross(j, 0) / total;
    }
  }

  Matrix mean{size, 1};
  Matrix covariance;
};

/// The state at the end of one cycle, given the observations up to the end of another.
inline Gaussian exact(Index cycle, Index last_cycle) {
  Gaussian state(initial_members());
  for (const Observation& observation : observations_until(last_cycle * window_steps))
    state.observe(row_of(propagator(Index(observation.time)), Index(observation.x)), observation);
  const Matrix ahead = propagator(cycle * window_steps);
  state.mean = product(ahead, state.mean);
  state.covariance = product(product(ahead, state.covariance), Op::plain, ahead, Op::transposed);
  return state;
}

/// On every rank.
inline Matrix whole(const EnsembleView& view) {
  const FieldView field = view.field("x");
  Matrix values(size, view.members());
  for (Index c = 0; c < field.columns; ++c) {
    for (Index m = 0; m < view.members(); ++m) values(field.numbers[c], m) = field(c, 0, m);
  }
  Communicator::view(view.comm()).reduce(values.values(), MPI_SUM);
  return values;
}

inline double distance(const Gaussian& a, const Gaussian& b) {
  return std::max(testing::largest_difference(a.mean, b.mean),
                  testing::largest_difference(a.covariance, b.covariance));
}

struct Linked {
  explicit Linked(const std::string& settings) : session(MPI_COMM_WORLD, config_of(settings)) {
    const std::vector<double> coordinates{0, 1, 2, 3, 4};
    grid = session.add_grid(coordinates);
    session.add_field("x", grid, {x.data(), size});
  }

  void start_from(const Matrix& initial) {
    session.on_initial(
        [this, initial](Index m) { std::ranges::copy(initial.column(m), x.data()); });
  }
  void advance(const Forecast& f) {
    const Matrix next = product(propagator(Index(f.end - f.start)), x);
    std::ranges::copy(next.values(), x.data());
  }
  /// Returns the last analysis.
  Matrix run(bool is_moving = true) {
    session.after_analysis([this](EnsembleView& view) { analyses.push_back(whole(view)); });
    session.run([&](const Forecast& f) {
      if (is_moving) advance(f);
    });
    return analyses.back();
  }

  Session session;
  Grid grid{};
  Matrix x{size, 1};
  std::vector<Matrix> analyses;
};

inline void change_values(EnsembleView& view, double (*change)(double)) {
  const FieldView field = view.field("x");
  for (Index c = 0; c < field.columns; ++c) {
    for (Index m = 0; m < view.members(); ++m) field(c, 0, m) = change(field(c, 0, m));
  }
}

inline const std::string global = "filter.method = 'etkf'\n";
inline const std::string local = "localization = { taper = 'boxcar', radius = 9 }\n";

}  // namespace kalmia::linear_problem
