#include <catch2/catch.hpp>
#include <cmath>
#include <numeric>

#include "support/testing.hpp"
#include "toy_models/draws.hpp"
#include "toy_models/lorenz.hpp"

using namespace kalmia;
using namespace kalmia::toy;
using testing::world;

namespace {

double noise(Index series, Index index) {
  return Draws(7, Draws::Purpose::initial_state).normal(series, index);
}

Vector plus(Vector x, double factor, const Vector& y) {
  for (std::size_t i = 0; i < x.size(); ++i) x[i] += factor * y[i];
  return x;
}

using Dot = std::function<double(Vector, Vector)>;

/// The tangent against a centred difference, and the adjoint against the tangent.
void check_linear_model(LinearisedDynamics& model, double step, const Vector& x, const Vector& u,
                        const Vector& v, const Dot& dot) {
  constexpr Index steps = 3;
  constexpr double h = 1e-5;
  RungeKutta scheme(step);
  Vector above = plus(x, h, u);
  Vector below = plus(x, -h, u);
  scheme.advance(model, above, steps);
  scheme.advance(model, below, steps);
  Vector reference = x;
  Vector m_u = u;
  scheme.tangent(model, reference, m_u, steps);
  const Vector miss = plus(m_u, -0.5 / h, plus(above, -1, below));
  CHECK(dot(miss, miss) < 1e-16 * dot(m_u, m_u));

  reference = x;
  Vector mt_v = v;
  scheme.adjoint(model, reference, mt_v, steps);
  CHECK(dot(m_u, v) != Approx(dot(u, v)));
  CHECK(dot(m_u, v) == Approx(dot(u, mt_v)).epsilon(1e-12));
}

Vector random_ring(const Lorenz96& model, Index series, double forcing) {
  Vector x = model.zero_state();
  Index i = model.share().first;
  for (double& value : model.variables(x)) value = 3 * noise(series, i++);
  x.back() = forcing;
  return x;
}

Vector whole_ring(const Communicator& comm, const Lorenz96& model, Vector x) {
  const std::span own = model.variables(x);
  return comm.gather(Vector(own.begin(), own.end()));
}

}  // namespace

TEST_CASE("Lorenz-63 rests at its fixed point, and its linear model is exact") {
  Lorenz63 model;
  Vector fixed{std::sqrt(72.), std::sqrt(72.), 27};
  Vector f(3, 1);
  model.tendency(fixed, f);
  CHECK(std::abs(f[0]) + std::abs(f[1]) + std::abs(f[2]) < 1e-13);
  check_linear_model(model, 0.01, {1.5, -1.5, 25}, {1, -2, 0.5}, {0.3, 1, -1},
                     [](const Vector& a, const Vector& b) {
                       return std::inner_product(a.begin(), a.end(), b.begin(), 0.);
                     });
}

TEST_CASE("Lorenz-96 is the same on any shares, even empty ones", "[mpi]") {
  const Index size = GENERATE(4, 7, 41);
  const auto run = [&](const Communicator& comm) {
    Lorenz96 model(comm.handle(), size, false);
    RungeKutta scheme(0.05);
    Vector x = random_ring(model, 0, 8);
    Vector dx = random_ring(model, 1, 0);
    scheme.advance(model, x, 10);
    scheme.tangent(model, x, dx, 2);
    scheme.adjoint(model, x, dx, 2);
    return std::pair{whole_ring(comm, model, x), whole_ring(comm, model, dx)};
  };
  CHECK(run(world()) == run(testing::self()));
}

TEST_CASE("Lorenz-96 follows its equation, and its linear model is exact", "[mpi]") {
  const Index size = GENERATE(4, 13);
  const bool perturbs_forcing = GENERATE(false, true);
  Lorenz96 model(world().handle(), size, perturbs_forcing);
  Vector x = random_ring(model, 0, 8);
  Vector f = model.zero_state();
  model.tendency(x, f);
  const Vector ring = whole_ring(world(), model, x);
  const Vector slopes = whole_ring(world(), model, f);
  const auto at = [&](Index i) { return ring[wrapped(i, size)]; };
  for (Index i = 0; i < size; ++i) {
    CHECK(slopes[i] == Approx(at(i + 1) * at(i - 1) - at(i - 2) * at(i - 1) - at(i) + 8));
  }
  check_linear_model(
      model, 0.05, x, random_ring(model, 1, perturbs_forcing ? 2 : 0),
      random_ring(model, 2, perturbs_forcing ? -1 : 0), [&](const Vector& a, const Vector& b) {
        const Vector all_a = whole_ring(world(), model, a);
        const Vector all_b = whole_ring(world(), model, b);
        return std::inner_product(all_a.begin(), all_a.end(), all_b.begin(), a.back() * b.back());
      });
}
