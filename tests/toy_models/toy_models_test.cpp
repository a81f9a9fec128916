#include <catch2/catch.hpp>
#include <cmath>
#include <numbers>
#include <numeric>

#include "support/testing.hpp"
#include "toy_models/draws.hpp"
#include "toy_models/lorenz.hpp"
#include "toy_models/lorenz_twins.hpp"
#include "toy_models/qg_twin.hpp"
#include "toy_models/quasi_geostrophic.hpp"
#include "toy_models/transport.hpp"
#include "toy_models/transport_twin.hpp"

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

using Shape = std::function<double(Index column, Index row, Index layer)>;

Vector field_of(const Slab& slab, const Shape& shape) {
  Vector field = slab.zero_field();
  for (const Slab::Line& line : slab.lines()) {
    for (Index i = 0; i < slab.inner().size(); ++i) {
      field[line.offset + i] = shape(slab.inner().first + i, line.row, line.layer);
    }
  }
  return field;
}

Vector whole_field(const Communicator& comm, const Slab& slab, const Vector& field) {
  Vector own;
  for (const Slab::Line& line : slab.lines()) {
    own.insert(own.end(), &field[line.offset], &field[line.offset] + slab.inner().size());
  }
  return comm.gather(own);
}

double rough(Index column, Index row, Index layer) { return noise(layer, 1000 * row + column); }

double largest_gap(const Vector& a, const Vector& b) {
  double largest = 0;
  for (const double gap : plus(a, -1, b))
    largest = std::isnan(gap) ? infinity : std::max(largest, std::abs(gap));
  return largest;
}

/// (∇² + stretching) of a shape, straight from the definition.
Shape potential_vorticity(const Slab& slab, Stretching stretching, const Shape& shape) {
  const auto at = [&slab, shape](Index i, Index j, Index layer) {
    const Index column = wrapped(i, slab.side());
    const Index row = wrapped(j, slab.side());
    if (!slab.inner().holds(column) || !slab.inner().holds(row)) return 0.;
    return shape(column, row, std::clamp<Index>(layer, 0, slab.layers() - 1));
  };
  return [=](Index i, Index j, Index k) {
    return at(i - 1, j, k) + at(i + 1, j, k) + at(i, j - 1, k) + at(i, j + 1, k) -
           (4 + stretching.rigidity) * at(i, j, k) +
           stretching.coupling * (at(i, j, k - 1) - 2 * at(i, j, k) + at(i, j, k + 1));
  };
}

Vector whole_globe(const Communicator& comm, const TiledGlobe& globe, const Vector& tile) {
  const std::vector<Index> points = comm.gather(globe.own_points());
  const Vector values = comm.gather(tile);
  Vector whole(values.size());
  for (std::size_t i = 0; i < values.size(); ++i) whole[points[i]] = values[i];
  return whole;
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

TEST_CASE("The Helmholtz solver inverts its operator to rounding", "[mpi]") {
  const Index side = GENERATE(4, 9, 14, 15);
  const Index layers = GENERATE(1, 3);
  const Boundary boundary = GENERATE(Boundary::walls, Boundary::periodic);
  const Stretching stretching{.rigidity = 0.1, .coupling = 0.3};
  const Slab slab(world().handle(), side, layers, boundary);
  Vector field = field_of(slab, potential_vorticity(slab, stretching, rough));
  Helmholtz(slab, stretching).solve(field);
  CHECK(largest_gap(field, field_of(slab, rough)) < 1e-13);
}

TEST_CASE("The QG models are the same on any shares", "[mpi]") {
  const Index side = GENERATE(4, 17);
  const Flow flow = GENERATE_COPY(double_gyre(side, 2e-12), sheared_layers(side, 3, 0.05));
  const auto run = [&](const Communicator& comm) {
    QuasiGeostrophic model(comm.handle(), flow);
    Vector psi = field_of(model.slab(), rough);
    RungeKutta(0.1).advance(model, psi, 3);
    return whole_field(comm, model.slab(), psi);
  };
  CHECK(run(world()) == run(testing::self()));
}

TEST_CASE("The double gyre follows the published equation") {
  using std::numbers::pi;
  constexpr Index side = 129;
  constexpr double h = 1. / (side - 1);
  constexpr double friction = 1e-7;  // large enough to matter at these scales
  QuasiGeostrophic model(MPI_COMM_SELF, double_gyre(side, friction));
  const Slab& slab = model.slab();
  // ψ = a + b, with a = 30 sin πx sin 2πy and b = 20 sin 3πx sin πy.
  struct Wave {
    double value, dx, dy, k2;
  };
  const auto wave = [](double size, double m, double n, Index i, Index j) {
    const double x = pi * m * h * double(i);
    const double y = pi * n * h * double(j);
    return Wave{size * std::sin(x) * std::sin(y), size * pi * m * std::cos(x) * std::sin(y),
                size * pi * n * std::sin(x) * std::cos(y), pi * pi * (m * m + n * n)};
  };
  Vector psi = field_of(slab, [&](Index i, Index j, Index) {
    return wave(30, 1, 2, i, j).value + wave(20, 3, 1, i, j).value;
  });
  Vector f = slab.zero_field();
  model.tendency(psi, f);
  const Shape h2_dq_dt =
      potential_vorticity(slab, {.rigidity = 1600 * h * h},
                          [&](Index i, Index j, Index) { return f[slab.offset(i, j, 0)]; });
  const Vector expected = field_of(slab, [&](Index i, Index j, Index) {
    const Wave a = wave(30, 1, 2, i, j);
    const Wave b = wave(20, 3, 1, i, j);
    const double jacobian = (a.k2 - b.k2) * (a.dx * b.dy - a.dy * b.dx);
    const double del6 = -std::pow(a.k2, 3) * a.value - std::pow(b.k2, 3) * b.value;
    return h * h *
           (-(a.dx + b.dx) - 1e-5 * jacobian - friction * del6 -
            2 * pi * std::sin(2 * pi * h * double(j)));
  });
  // The Jacobian, the friction and the wind each reach 2 or more.
  CHECK(largest_gap(field_of(slab, h2_dq_dt), expected) < 0.25 * h * h);
}

TEST_CASE("Free layered flow conserves energy and enstrophy") {
  Flow flow = sheared_layers(12, 3, 0);
  std::ranges::fill(flow.layers, Flow::Layer{.beta = 0.1});
  QuasiGeostrophic model(MPI_COMM_SELF, flow);
  const Slab& slab = model.slab();
  Vector psi = field_of(slab, rough);
  Vector f = slab.zero_field();
  model.tendency(psi, f);
  const Vector q = field_of(slab, potential_vorticity(slab, flow.stretching, rough));
  const Vector dq_dt =
      field_of(slab, potential_vorticity(slab, flow.stretching, [&](Index i, Index j, Index k) {
                 return f[slab.offset(i, j, k)];
               }));
  const auto with_dq_dt = [&](const Vector& a) {
    return std::inner_product(a.begin(), a.end(), dq_dt.begin(), 0.);
  };
  CHECK(with_dq_dt(dq_dt) > 10);
  CHECK(std::abs(with_dq_dt(psi)) < 1e-10);
  CHECK(std::abs(with_dq_dt(q)) < 1e-10);
}

TEST_CASE("Transport carries a tracer over the poles, along the exact paths") {
  const TiledGlobe globe(MPI_COMM_SELF, GENERATE(48, 45), 31);
  const auto shape = [](const Direction& r) { return r[0] * r[1] + r[2]; };
  Vector tracer;
  Vector expected;
  for (const Index point : globe.own_points()) {
    tracer.push_back(shape(globe.direction(point)));
    expected.push_back(shape(departure(globe.direction(point), 72)));
  }
  CHECK(largest_gap(tracer, expected) > 1);
  TransportStep(globe, 3, TransportStep::Form::forward)(tracer, 24);
  CHECK(largest_gap(tracer, expected) < 0.005);
  CHECK(departure({0, 1, 0}, 6 * 24)[1] == Approx(-1));  // half way round the axis
}

TEST_CASE("Transport and its adjoint are the same on any tiles", "[mpi]") {
  const Index columns = GENERATE(4, 13);
  const auto run = [&](const Communicator& comm, TransportStep::Form form, Index series,
                       Index steps) {
    const TiledGlobe globe(comm.handle(), columns, 1 + columns * 5 / 8);
    Vector tile;
    for (const Index point : globe.own_points()) tile.push_back(noise(series, point));
    TransportStep(globe, 20, form)(tile, steps);
    return whole_globe(comm, globe, tile);
  };
  using enum TransportStep::Form;
  const Vector m_u = run(world(), forward, 0, 3);
  const Vector mt_v = run(world(), adjoint, 1, 3);
  CHECK(m_u == run(testing::self(), forward, 0, 3));
  CHECK(mt_v == run(testing::self(), adjoint, 1, 3));
  const Vector u = run(world(), forward, 0, 0);
  const Vector v = run(world(), forward, 1, 0);
  CHECK(std::inner_product(m_u.begin(), m_u.end(), v.begin(), 0.) ==
        Approx(std::inner_product(u.begin(), u.end(), mt_v.begin(), 0.)).epsilon(1e-12));
}

TEST_CASE("The couplings pass the Session's own check", "[mpi]") {
  const std::string name = GENERATE("lorenz63", "lorenz96", "forcing", "transport", "qg");
  INFO(name);
  Session session(MPI_COMM_WORLD,
                  Config()
                      .parse(R"(
    ensemble.members = 3
    parallel.tasks = 1
    time = { step = 0.01, interval = 0.03 }
    twin.enabled = true
    filter.method = "etkf"
    output.quiet = true
  )")
                      .set("grid.geometry", name == "transport" ? "sphere" : "cartesian"));
  const Experiment experiment{.step = 0.01, .observation_count = 3};
  const auto couple = [&] {
    if (name == "lorenz63") return couple_lorenz63(session, experiment);
    if (name == "lorenz96") return couple_lorenz96(session, experiment, {.size = 7});
    if (name == "forcing")
      return couple_lorenz96(session, experiment, {.size = 4, .forcing_spread = 1});
    if (name == "transport") return couple_transport(session, experiment, 4, 3);
    return couple_qg(session, experiment, {double_gyre(4, 2e-12), 0, 10, 10});
  };
  const std::unique_ptr<ToyModel> model = couple();
  const auto advance = [&](const Forecast& forecast) { model->advance(forecast); };
  const std::vector<std::string> mistakes = session.check_coupling(advance);
  CAPTURE(mistakes);
  CHECK(mistakes.empty());
}
