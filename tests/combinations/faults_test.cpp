// Combinations that once went wrong without a word, each with a value that can be checked by hand.

#include "combinations/checks.hpp"

namespace kalmia::combinations {
namespace {

/// One cycle of a model that changes nothing. All points are alike, with a mean of 0.
Experiment standing_still(double variance, const std::vector<Record>& records,
                          const Keys& keys = {}) {
  // Member 0, where EnOI starts, lies on the mean.
  const Vector pattern{0, 0, 1, -1, 1, -1, 2, -2};
  Members members(member_count);
  for (int m = 0; m < member_count; ++m)
    members[m].fill(pattern[m] * std::sqrt(variance * (member_count - 1) / dot(pattern, pattern)));
  return {.keys = keys, .records = records, .initial = members, .cycles = 1, .is_identity = true};
}

State analysed_mean(const std::string& method, const Experiment& experiment) {
  return mean_of(run(method_named(method), experiment).analysed.at(1));
}

/// 4D-Var's analysis for the model x ← exp(x), which blows up above 8, with a background of 0 ± 2
/// and an observation of 20 ± 1. The first Gauss-Newton step leads to x = 15.2.
double analysis_of_exponential(const std::function<void(Session&, double&)>& blow_up, int& blown) {
  Session session(MPI_COMM_WORLD, Config().parse(R"(
      filter.method = "4dvar"
      ensemble.members = 1
      parallel.tasks = 1
      background.sd = 2
      variational = { tolerance = 1e-8, outer_loops = 50, require_convergence = true }
      output.quiet = true)"));
  int rank = 0;
  MPI_Comm_rank(session.model_comm(), &rank);
  std::array<double, 2> x{};
  std::array<double, 2> dx{};
  const std::array positions{2.0 * rank, 2.0 * rank + 1};
  session.add_field("u", session.add_grid(positions, {}, {}, {2 * Index{rank}, 0}), x);
  session.add_perturbation("u", dx);
  const auto linear = [&](const Forecast&) {
    for (const int i : {0, 1}) dx[i] *= std::exp(x[i]);
  };
  session.set_linear_model(linear, linear);
  const Observation observation{.x = 0, .value = 20, .error_sd = 1};
  session.add_observations("u", {&observation, 1});

  double analysis = 0;
  session.after_analysis([&](EnsembleView& view) {
    const FieldView u = view.field("u");
    for (Index column = 0; column < u.columns; ++column) {
      if (u.numbers[column] == 0) analysis = u(column, 0, 0);
    }
  });
  session.run([&](const Forecast&) {
    const bool is_unstable = x[0] > 8;
    for (double& value : x) value = std::exp(value);
    if (!is_unstable) return;
    ++blown;
    blow_up(session, x[0]);
  });
  MPI_Allreduce(MPI_IN_PLACE, &analysis, 1, MPI_DOUBLE, MPI_SUM, MPI_COMM_WORLD);
  MPI_Allreduce(MPI_IN_PLACE, &blown, 1, MPI_INT, MPI_SUM, MPI_COMM_WORLD);
  return analysis;
}

}  // namespace

TEST_CASE("a forecast that before_analysis moves onto the observation stays there") {
  Experiment experiment = standing_still(1, {{4, 10, 0.01}});
  experiment.shift = 10;
  for (const char* method : {"etkf", "psas", "3dvar", "kf", "enoi"}) {
    INFO(method);
    CHECK(analysed_mean(method, experiment)[4] == Approx(10).epsilon(1e-9));
  }
}

TEST_CASE("a superobservation acts at both its records, in either order") {
  // The two points are uncorrelated, with variance 1. So H B Hᵀ = 1/2 and R = 1/8, and each point
  // gets the increment (1/2) / (1/2 + 1/8).
  for (const double first : {1, 9}) {
    Experiment experiment = standing_still(1, {{first, 1, 0.5}, {10 - first, 1, 0.5}},
                                           {{"quality.superob_box", "[100]"}});
    const Vector other{0, 2, 1, 1, -1, -1, -1, -1};
    for (int m = 0; m < member_count; ++m)
      experiment.initial[m][9] = other[m] * std::sqrt((member_count - 1) / dot(other, other));
    for (const char* method : {"etkf", "psas", "3dvar", "4dvar", "kf", "enoi"}) {
      INFO(method << ", with the first record at " << first);
      const State mean = analysed_mean(method, experiment);
      CHECK(mean[1] == Approx(0.8).epsilon(1e-8));
      CHECK(mean[9] == Approx(0.8).epsilon(1e-8));
    }
  }
}

TEST_CASE("a replaced member is repaired in the smoother's past too") {
  Experiment experiment =
      standing_still(2, {{4, 10, 2}}, {{"smoother.lag", "1"}, {"failure.policy", "replace"}});
  experiment.cycles = 2;
  experiment.loses_member = true;
  const History history = run(method_named("etkf"), experiment);
  CHECK(distance(experiment, history.smoothed.at(1), history.analysed.at(2)) < tolerance);
}

TEST_CASE("prior inflation leaves the covariance of past and present as it is") {
  const Experiment experiment =
      standing_still(2.108, {{4, 10, 1}}, {{"smoother.lag", "1"}, {"inflation.prior", "1.2"}});
  const double smoothed = mean_of(run(method_named("etkf"), experiment).smoothed.at(0))[4];
  CHECK(smoothed == Approx(2.108 * 10 / (1.2 * 1.2 * 2.108 + 1)).epsilon(1e-10));  // 5.224
}

TEST_CASE("the outlier test counts EnOI's static spread, and a background's on request") {
  const Experiment plain = standing_still(1, {{4, 1, 0.1}}, {{"quality.outlier", "4"}});
  CHECK(analysed_mean("enoi", plain)[4] == Approx(1 / 1.01).epsilon(1e-8));
  Experiment asked = plain;
  asked.keys["quality.outlier_background"] = "true";
  for (const char* method : {"psas", "3dvar", "4dvar", "kf"}) {
    INFO(method);
    CHECK(analysed_mean(method, plain)[4] == Approx(0).margin(1e-12));
    CHECK(analysed_mean(method, asked)[4] == Approx(1 / 1.01).epsilon(1e-8));
  }
}

TEST_CASE("a 4D-Var trial step that blows up is halved, and the run goes on", "[mpi]") {
  // At the minimum, x / 4 = z (20 − z) for z = exp(x).
  double expected = 20;
  for (int pass = 0; pass < 20; ++pass) expected = 20 - std::log(expected) / (4 * expected);

  const std::map<std::string, std::function<void(Session&, double&)>> ways{
      {"a value that is not finite", [](Session&, double& value) { value = HUGE_VAL; }},
      {"a call of fail", [](Session& session, double&) { session.fail("unstable"); }},
      {"an exception", [](Session&, double&) { throw std::runtime_error("unstable"); }}};
  for (const auto& [name, blow_up] : ways) {
    INFO(name);
    int blown = 0;
    double analysis = absent;
    CHECK_NOTHROW(analysis = analysis_of_exponential(blow_up, blown));
    CHECK(analysis == Approx(expected).epsilon(1e-6));
    CHECK(blown > 0);
  }
}

}  // namespace kalmia::combinations
