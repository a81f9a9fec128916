// The user's observation operators under psas, 3dvar, 4dvar and kf.

#include <catch2/catch.hpp>

#include "core/text.hpp"
#include "linalg/cholesky.hpp"
#include "session/session_access.hpp"
#include "variational/linked_model.hpp"

namespace kalmia {
namespace {

using Catch::Contains;
using namespace testing;
using namespace testing::linear;

/// Gauss-Newton steps with dense matrices, for the operator of LinkedModel::predict_itself.
Matrix iterated_analysis(const Matrix& prior, const Matrix& b, double bend, int iterations) {
  const std::vector<Observation> observations = observations_at(steps);
  Matrix x = prior;
  for (int iteration = 0; iteration < iterations; ++iteration) {
    Matrix h(std::ssize(observations), size);
    Matrix d(h.rows(), 1);
    for (Index k = 0; k < h.rows(); ++k) {
      const auto left = Index(observations[k].x);
      const double v = 0.75 * x(left, 0) + 0.25 * x(left + 1, 0);
      h(k, left) = 0.75 * (1 + 2 * bend * v);
      h(k, left + 1) = 0.25 * (1 + 2 * bend * v);
      d(k, 0) = observations[k].value - v - bend * v * v;
    }
    d = sum(d, 1, product(h, sum(x, -1, prior)));
    const Matrix bh = product(b, Op::plain, h, Op::transposed);
    Matrix s = product(h, bh);
    for (Index k = 0; k < h.rows(); ++k) s(k, k) += square(observations[k].error_sd);
    Cholesky(s).solve(d);
    x = sum(prior, 1, product(bh, d));
  }
  return x;
}

TEST_CASE("a nonlinear operator is linearised once by psas and kf, and iterated by the others",
          "[mpi]") {
  constexpr double bend = 0.05;
  Exact exact;
  const Matrix static_b = exact.p;
  for (Index step = 0; step < steps; ++step) exact.advance();
  // On 3 ranks and more, one only filters.
  const std::string layout =
      fmt::format("parallel = {{ tasks = 1, filter_ranks = {} }}", int{world().size() > 2});
  for (const std::string name : {"psas", "kf", "3dvar", "4dvar"}) {
    CAPTURE(name);
    const bool iterates = name.ends_with("var");
    const bool is_3d = name == "psas" || name == "3dvar";
    LinkedModel model(method(name, layout) +
                      (iterates ? "variational.inner_tolerance = 1e-3" : ""));
    model.predict_itself(bend);
    const Matrix expected =
        iterated_analysis(exact.x, is_3d ? static_b : exact.p, bend, iterates ? 30 : 1);
    CHECK(largest_difference(model.run(), expected) < 1e-9);
  }
  CHECK(largest_difference(iterated_analysis(exact.x, static_b, bend, 1),
                           iterated_analysis(exact.x, static_b, bend, 30)) > 1e-3);
}

TEST_CASE("operators are linearised at their observations' own times", "[mpi]") {
  Exact exact;
  for (Index step = 1; step <= steps; ++step) {
    exact.advance();
    exact.assimilate(step);
  }
  for (const char* name : {"kf", "4dvar"}) {
    LinkedModel model(method(name, "time.observe = 'at-own-time'"), {}, 1);
    model.predict_itself(0);
    CHECK(largest_difference(model.run(), exact.x) < 1e-9);
  }
}

TEST_CASE("with a cycled ensemble of full rank, operators give the Kalman filter", "[mpi]") {
  Exact exact;
  for (Index step = 1; step <= 2 * steps; ++step) {
    exact.advance();
    if (step % steps == 0) exact.assimilate(step);
  }
  for (const char* name : {"psas", "3dvar"}) {
    LinkedModel model(method(name) + "background.samples = 'forecast'\ntime.cycles = 2");
    model.predict_itself(0);
    CHECK(largest_difference(model.run(), exact.x) < 1e-9);
  }
}

TEST_CASE("a wrong adjoint operator is named, and a wrong tangent is warned of", "[mpi]") {
  for (const char* name : {"psas", "kf", "3dvar", "4dvar"}) {
    LinkedModel model(method(name));
    model.predict_itself(0.05, {.adjoint = 1e-3});
    CHECK_THAT(error_of([&] { model.run(); }),
               Contains("adjoint operator of 'u' is not the transpose"));
  }
  const auto warnings = [](Flaws flaws) {
    LinkedModel model(method("psas"));
    model.predict_itself(0.05, flaws);
    model.run();
    return join(SessionAccess::log(model.da).warnings());
  };
  CHECK_THAT(warnings({0.1, 0.1}), Contains("tangent operator of 'u' differs"));
  CHECK_THAT(warnings({}), !Contains("tangent"));

  LinkedModel model(method("psas"));
  const auto nothing = [](const auto&...) {};
  CHECK_THAT(error_of([&] {
               model.da.set_linear_operator("u", nothing, nothing);
               model.run();
             }),
             Contains("call set_operator first"));
}

}  // namespace
}  // namespace kalmia
