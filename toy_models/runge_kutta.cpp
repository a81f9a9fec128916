#include "toy_models/runge_kutta.hpp"

namespace kalmia::toy {
namespace {

// Stage s finds its slope at x + h·nodes[s]·(the slope before), and adds h·weights[s] of it.
constexpr std::array nodes{0., 0.5, 0.5, 1.};
constexpr std::array weights{1. / 6, 1. / 3, 1. / 3, 1. / 6};

/// sum = x + factor·y
void add_scaled(const Vector& x, double factor, const Vector& y, Vector& sum) {
  sum.resize(x.size());
  for (std::size_t i = 0; i < x.size(); ++i) sum[i] = x[i] + factor * y[i];
}

}  // namespace

Dynamics::~Dynamics() = default;

template <class Slope>
void RungeKutta::take_step(Vector& x, Stages& points, const Slope& slope) {
  slope_.resize(x.size());
  points[0] = x;
  for (int s = 0; s < stages; ++s) {
    if (s > 0) add_scaled(points[0], step_ * nodes[s], slope_, points[s]);
    slope(s);
    add_scaled(x, step_ * weights[s], slope_, x);
  }
}

void RungeKutta::advance(Dynamics& dynamics, Vector& x, Index steps) {
  for (Index n = 0; n < steps; ++n) {
    take_step(x, points_, [&](int s) { dynamics.tendency(points_[s], slope_); });
  }
}

void RungeKutta::tangent(LinearisedDynamics& dynamics, Vector& x, Vector& dx, Index steps) {
  for (Index n = 0; n < steps; ++n) {
    advance(dynamics, x, 1);
    take_step(dx, perturbed_, [&](int s) { dynamics.tangent(points_[s], perturbed_[s], slope_); });
  }
}

void RungeKutta::adjoint(LinearisedDynamics& dynamics, Vector& x, Vector& dx, Index steps) {
  std::vector<Vector> trajectory;
  trajectory.reserve(steps);
  for (Index n = 0; n < steps; ++n) {
    trajectory.push_back(x);
    advance(dynamics, x, 1);
  }
  for (Index n = steps - 1; n >= 0; --n) {
    if (n < steps - 1) advance(dynamics, trajectory[n], 1);  // to recover its stages
    step_back(dynamics, dx);
  }
}

void RungeKutta::step_back(LinearisedDynamics& dynamics, Vector& dx) {
  const Vector at_end = dx;
  Vector of_slope(dx.size());
  Vector of_point(dx.size());
  for (int s = stages - 1; s >= 0; --s) {
    const double next_node = s + 1 < stages ? nodes[s + 1] : 0;
    for (std::size_t i = 0; i < dx.size(); ++i) {
      of_slope[i] = step_ * (weights[s] * at_end[i] + next_node * of_point[i]);
    }
    dynamics.adjoint(points_[s], of_slope, of_point);
    add_scaled(dx, 1, of_point, dx);
  }
}

}  // namespace kalmia::toy
