// psas, 3dvar, 4dvar and kf on a linked linear model, against the Kalman filter's equations.

#include <catch2/catch.hpp>

#include "core/text.hpp"
#include "linalg/cholesky.hpp"
#include "variational/linked_model.hpp"

namespace kalmia {
namespace {

using Catch::Contains;
using namespace testing;
using namespace testing::linear;

/// Multiplies by a dense matrix, as a user's covariance.
Session::EnsembleCallback multiply_by(const Matrix& b) {
  return [b](EnsembleView& view) {
    const FieldView u = view.field("u");
    const FieldView p = view.field("p");
    Matrix x(size, 1);
    for (Index c = 0; c < u.columns; ++c) x(u.numbers[c], 0) = u(c, 0, 0);
    if (p.columns > 0) x(points, 0) = p(0, 0, 0);
    Communicator::view(view.comm()).reduce(x.values(), MPI_SUM);
    x = product(b, x);
    for (Index c = 0; c < u.columns; ++c) u(c, 0, 0) = x(u.numbers[c], 0);
    if (p.columns > 0) p(0, 0, 0) = x(points, 0);
  };
}

void check_one_window(bool is_4d) {
  Exact exact;
  for (Index step = 1; step <= steps; ++step) {
    exact.advance();
    if (is_4d || step == steps) exact.assimilate(step);
  }
  const std::string timing = is_4d ? "time.observe = 'at-own-time'\n" : "";
  for (const auto& [name, layout] : {std::pair{"kf", ""}, {"4dvar", one_task}, {"etkf", ""}}) {
    LinkedModel model(method(name, timing + layout), {}, is_4d ? 1 : steps);
    const double error = largest_difference(model.run(), exact.x);
    const std::string culprit = name;
    CAPTURE(culprit);
    CHECK(error < 1e-9);
  }
}

TEST_CASE("kf, 4dvar and a full-rank ETKF give the Kalman filter's analysis") {
  check_one_window(false);
}

TEST_CASE("so they do with observations inside the window", "[mpi]") { check_one_window(true); }

TEST_CASE("kf cycles its covariance, with inflation and model error", "[mpi]") {
  Exact exact;
  for (Index step = 1; step <= 3 * steps; ++step) {
    exact.advance();
    if (step % steps != 0) continue;
    exact.p = sum(exact.p, square(1.1) - 1, exact.p);
    for (Index i = 0; i < points; ++i) exact.p(i, i) += i == masked ? 0 : square(0.3);
    exact.assimilate(step);
    exact.p = sum(exact.p, square(1.2) - 1, exact.p);
  }
  // On 5 ranks there are two tasks of two tiles, and a rank that holds P but has no model.
  const int ranks = world().size();
  LinkedModel model(
      method("kf", fmt::format("time.cycles = 3\nkf.field_model_error_sd.u = 0.3\n"
                               "inflation = {{ prior = 1.1, posterior = 1.2 }}\n"
                               "parallel = {{ ranks_per_task = {}, filter_ranks = {} }}",
                               std::min(ranks, 2), ranks > 2 ? ranks % 2 : 0)));
  CHECK(largest_difference(model.run(), exact.x) < 1e-11);
}

TEST_CASE("4dvar corrects the state some windows back") {
  // With two windows, the analysis of cycle c corrects the state after cycle max(0, c − 2).
  const Matrix b = Exact().p;
  Matrix start = Exact().x;
  Exact exact;
  for (Index cycle = 1; cycle <= 3; ++cycle) {
    exact.x = start;
    exact.p = b;
    for (Index step = 0; step < std::min<Index>(cycle, 2) * steps; ++step) exact.advance();
    // The correction at the start is B Mᵀ Hᵀ S⁻¹ d, which the same update gives through M B.
    Matrix cross = b;
    for (Index step = 0; step < std::min<Index>(cycle, 2) * steps; ++step)
      cross = product(dynamics, cross);
    const std::vector<Observation> observations = observations_at(cycle * steps);
    Matrix h(std::ssize(observations), size);
    for (Index k = 0; k < h.rows(); ++k) {
      h(k, Index(observations[k].x)) = 0.75;
      h(k, Index(observations[k].x) + 1) = 0.25;
    }
    Matrix s = product(product(h, exact.p), Op::plain, h, Op::transposed);
    Matrix d = product(h, exact.x);
    for (Index k = 0; k < h.rows(); ++k) {
      s(k, k) += square(observations[k].error_sd);
      d(k, 0) = observations[k].value - d(k, 0);
    }
    Cholesky(s).solve(d);
    start = sum(start, 1, product(product(h, cross), Op::transposed, d, Op::plain));
    for (Index step = 0; step < steps && cycle >= 2; ++step) start = product(dynamics, start);
    exact.assimilate(cycle * steps);
  }
  LinkedModel model(method("4dvar") + "time.cycles = 3\nvariational.windows = 2");
  CHECK(largest_difference(model.run(), exact.x) < 1e-9);
}

TEST_CASE("psas and 3dvar agree, with the samples' covariance or the user's") {
  Exact exact;
  const Matrix b = exact.p;
  for (Index step = 0; step < steps; ++step) exact.advance();
  Exact static_b = exact;
  static_b.p = b;
  exact.assimilate(steps);
  static_b.assimilate(steps);
  for (const std::string name : {"psas", "3dvar", "4dvar", "kf"}) {
    CAPTURE(name);
    const bool is_3d = name == "psas" || name == "3dvar";
    LinkedModel own(method(name) + "background.scale = 2");
    own.da.set_covariance(multiply_by(sum(b, -0.5, b)));
    CHECK(largest_difference(own.run(), is_3d ? static_b.x : exact.x) < 1e-9);
    if (!is_3d) continue;
    CHECK(largest_difference(LinkedModel(method(name)).run(), static_b.x) < 1e-9);
    // A cycled ensemble of full rank makes either the Kalman filter.
    Exact twice = exact;
    for (Index step = 0; step < steps; ++step) twice.advance();
    twice.assimilate(2 * steps);
    LinkedModel cycled(method(name) + "background.samples = 'forecast'\ntime.cycles = 2");
    CHECK(largest_difference(cycled.run(), twice.x) < 1e-9);
  }
}

TEST_CASE("check_linear_model names what is wrong, and 4dvar will not iterate on it") {
  const auto mistakes = [](auto&& model) {
    return join(model.da.check_linear_model(model.advance()), "\n");
  };
  const std::string var4d = method("4dvar");
  CHECK(mistakes(LinkedModel<float>(var4d)).empty());
  LinkedModel sound(var4d);
  CHECK(mistakes(sound).empty());
  CHECK(largest_difference(sound.run(), LinkedModel(var4d).run()) == 0);

  const std::string of_adjoint = mistakes(LinkedModel(var4d, {.adjoint = 1e-4}));
  CHECK_THAT(of_adjoint, Contains("adjoint step") && Contains("x in 'p' and y in 'u'"));
  CHECK_THAT(of_adjoint, !Contains("derivative") && !Contains("x in 'u'"));
  const std::string of_tangent = mistakes(LinkedModel(var4d, {1e-2, 1e-2}));
  CHECK_THAT(of_tangent, Contains("response of 'u' to 'p'") && !Contains("transpose"));
  CHECK_THAT(mistakes(LinkedModel<float>(var4d, {.adjoint = 0.1})), Contains("adjoint step"));

  LinkedModel wrong(var4d, {.adjoint = 1e-3});
  CHECK_THAT(error_of([&] { wrong.run(); }), Contains("adjoint step is not the transpose"));
  CHECK_THAT(error_of([&] { wrong.da.statistic("solver.iterations"); }), Contains("no statistic"));
}

TEST_CASE("a fault of the linear model on one rank is reported on all", "[mpi]") {
  LinkedModel model(method("kf", one_task), {.adjoint = 1e-4});
  CHECK_THAT(join(model.da.check_linear_model(model.advance())), Contains("x in 'p' and y in 'u'"));

  LinkedModel unlucky(method("kf"));
  unlucky.da.set_linear_model([](const Forecast&) {
    if (world().rank() == std::min(1, world().size() - 1)) throw std::runtime_error("no luck");
  });
  CHECK_THAT(error_of([&] { unlucky.run(); }),
             Contains("tangent-linear callback failed in cycle 1") && Contains("no luck"));
}

TEST_CASE("4dvar works in single precision") {
  LinkedModel<float> single(method("4dvar") + "variational.tolerance = 1e-5");
  CHECK(largest_difference(single.run(), LinkedModel(method("4dvar")).run()) < 1e-4);
  CHECK(single.da.statistic("solver.unconverged") == 0);
}

TEST_CASE("what these methods cannot use is refused with the reason") {
  const auto error = [](const std::string& toml, const auto& change) {
    LinkedModel model(toml);
    change(model);
    return error_of([&] { model.run(); });
  };
  const auto nothing = [](const auto&...) {};
  CHECK_THAT(error(method("psas"), [&](auto& m) { m.da.set_operator("u", m.grid, nothing); }),
             Contains("set_linear_operator"));
  CHECK_THAT(error(method("kf"), [](auto& m) { m.da.set_linear_model({}); }),
             Contains("no tangent-linear step"));
  CHECK_THAT(error(method("4dvar"), [&](auto& m) { m.da.set_linear_model(nothing); }),
             Contains("no adjoint step"));
  CHECK_THAT(error(method("3dvar"), [](auto& m) { m.da.set_covariance(multiply_by(dynamics)); }),
             Contains("not symmetric") || Contains("not positive"));
  const Matrix negative = sum(Matrix(size, size), -1, Exact().p);
  CHECK_THAT(error(method("psas"), [&](auto& m) { m.da.set_covariance(multiply_by(negative)); }),
             Contains("not positive"));
  const auto meddles = [](EnsembleView& view) {
    if (view.field("p").columns > 0) view.field("p")(0, 0, 0) += 1;
  };
  CHECK_THAT(error(method("4dvar"), [&](auto& m) { m.da.before_analysis(meddles); }),
             Contains("would lose"));
  CHECK_THAT(error(method("3dvar") + "ensemble.members = 1", nothing),
             Contains("needs a background covariance"));
}

}  // namespace
}  // namespace kalmia
