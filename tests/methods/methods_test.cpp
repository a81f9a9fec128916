// The ensemble methods on a linked linear model, against exact Gaussian conditioning.

#include "io/parallel_file.hpp"
#include "methods/linear_problem.hpp"

using namespace kalmia;
using namespace kalmia::linear_problem;

TEST_CASE("4-D filters and smoothers equal the Kalman filter and smoother", "[mpi]") {
  const std::string settings = GENERATE(
      as<std::string>(), global, local, global + "filter.rotate = true",
      local + "smoother.one_step_ahead = true", local + "filter.method = 'eakf'",
      local + "update.iterations = 3", global + "smoother.passes = 1",
      local + "smoother.passes = 3\nfilter.rotate = true", local + "filter.method = 'getkf'",
      local + "multiscale = { lengths = [1], radius_factors = [2, 1] }");
  const Index lag = GENERATE(0, 2);
  CAPTURE(settings, lag);
  Linked model(fmt::format("smoother.lag = {}\n{}", lag, settings));
  model.start_from(initial_members());
  model.session.add_observations("x", observations_until(cycles * window_steps));
  Index smoothed = 0;
  model.session.after_smoothing([&](EnsembleView& view) {
    CHECK(view.cycle() == smoothed);
    CHECK(view.time() == double(smoothed * window_steps));
    CHECK(distance(Gaussian(whole(view)), exact(smoothed, std::min(smoothed + lag, cycles))) <
          1e-11);
    ++smoothed;
  });
  model.run();
  CHECK(smoothed == (lag > 0 ? cycles : 0));
  for (Index cycle = 1; cycle <= cycles; ++cycle)
    CHECK(distance(Gaussian(model.analyses[cycle - 1]), exact(cycle, cycle)) < 1e-11);
}

TEST_CASE("the iterative smoother equals the Kalman filter, for any window", "[mpi]") {
  const Index lag = GENERATE(1, 2, 3, 9);
  const Index iterations = GENERATE(1, 4);
  CAPTURE(lag, iterations);
  Linked model(
      fmt::format("filter = {{ method = 'ienks', rotate = true }}\n"
                  "ienks = {{ lag = {}, iterations = {}, tolerance = 0 }}",
                  lag, iterations));
  model.start_from(initial_members());
  model.session.add_observations("x", observations_until(cycles * window_steps));
  double earliest = infinity;  // in the last cycle
  model.session.after_analysis([&](EnsembleView& view) { model.analyses.push_back(whole(view)); });
  model.session.run([&](const Forecast& f) {
    model.advance(f);
    if (std::ssize(model.analyses) == cycles - 1) earliest = std::min(earliest, f.start);
  });
  CHECK(testing::world().min(earliest) == double(std::max<Index>(0, cycles - lag) * window_steps));
  for (Index cycle = 1; cycle <= cycles; ++cycle)
    CHECK(distance(Gaussian(model.analyses[cycle - 1]), exact(cycle, cycle)) < 1e-11);
}

TEST_CASE("a user's operator is compared at each observation's own time", "[mpi]") {
  Linked model(local + GENERATE("", "smoother.one_step_ahead = true", "smoother.passes = 2",
                                "filter.method = 'getkf'"));
  model.start_from(initial_members());
  model.session.set_operator("own", model.grid, [&](auto observations, auto predicted) {
    for (std::size_t i = 0; i < observations.size(); ++i)
      predicted[i] = model.x(observations[i].column, 0);
  });
  model.session.add_observations("own", observations_until(cycles * window_steps));
  CHECK(distance(Gaussian(model.run()), exact(cycles, cycles)) < 1e-11);
}

TEST_CASE("the GETKF takes a user's integral over the column with the tapered covariance",
          "[mpi]") {
  Session session(MPI_COMM_WORLD,
                  Config().parse(fmt::format("ensemble.members = {}\noutput.quiet = true\n"
                                             "filter.method = 'getkf'\ngetkf.variance_kept = 1\n"
                                             "localization = {{ radius = 1, vertical_radius = 4 }}",
                                             members)));
  const std::vector<double> place{0};
  const std::vector<double> heights{0, 1, 2, 3, 4};
  const std::vector<double> kernel{0.1, 0.3, 0.4, 0.5, 0.2};
  std::vector<double> x(size);
  const Grid grid = session.add_grid(place, {}, heights);
  session.add_field("x", grid, {x.data(), size});
  session.on_initial([&](Index m) {
    const Matrix initial = initial_members();
    std::ranges::copy(initial.column(m), x.data());
  });
  session.set_operator("integral", grid, [&](auto, auto predicted) {
    for (double& value : predicted)
      value = std::inner_product(x.begin(), x.end(), kernel.begin(), 0.);
  });
  const Observation observation{.x = 0, .value = 2, .error_sd = 0.3};
  session.add_observations("integral", {&observation, 1});
  session.run([](const Forecast&) {});

  Gaussian expected(initial_members());
  const std::array taper{1., 263. / 384, 5. / 24, 19. / 1152, 0.};  // Gaspari and Cohn's
  for (Index i = 0; i < size; ++i) {
    for (Index j = 0; j < size; ++j) expected.covariance(i, j) *= taper[std::abs(i - j)];
  }
  expected.observe(kernel, observation);
  // A run leaves the mean in the fields.
  for (Index i = 0; i < size; ++i)
    CHECK(x[i] == Approx(expected.mean(i, 0)).epsilon(0).margin(1e-12));
}

TEST_CASE("the incremental update adds an equal part before each step of the next window",
          "[mpi]") {
  Linked model(global + "update.incremental = true");
  const Matrix background = initial_members();
  model.start_from(background);
  model.session.add_observations("x", observations_until(window_steps));
  model.session.after_analysis([&](EnsembleView& view) { model.analyses.push_back(whole(view)); });
  Index steps = 0;
  model.session.run([&](const Forecast& f) {  // a model that stands still
    if (f.cycle != 2) return;
    const double part = (f.end - window_steps) / window_steps;
    for (Index i = 0; i < size; ++i) {
      const double increment = model.analyses[0](i, f.member) - background(i, f.member);
      CHECK(model.x(i, 0) ==
            Approx(background(i, f.member) + part * increment).margin(1e-13).epsilon(0));
    }
    ++steps;
  });
  CHECK(testing::world().sum(steps) == members * window_steps);
  CHECK(testing::largest_difference(model.analyses[0], background) > 0.1);
  CHECK(testing::largest_difference(model.analyses.back(), model.analyses[0]) < 1e-13);
}

TEST_CASE("initial members come from a trajectory, or from one state", "[mpi]") {
  const auto first_forecast = [](const std::string& settings) {
    Linked model("filter.method = 'none'\n" + settings);
    std::ranges::copy(initial_members().column(0), model.x.data());
    model.run();
    return model.analyses[0];
  };
  const Matrix sampled = first_forecast("initial = { spin_up = 4, sample_interval = 2 }");
  for (Index m = 0; m < members; ++m) {
    const Matrix expected = product(propagator(4 + 2 * m + window_steps), initial_members());
    for (Index i = 0; i < size; ++i) CHECK(std::abs(sampled(i, m) - expected(i, 0)) < 1e-12);
  }
  // So long a correlation moves all points of a member alike, and the model keeps that so.
  const Matrix perturbed = first_forecast("initial = { spread = 1, length = 1e6 }");
  const Matrix unperturbed = product(propagator(window_steps), initial_members());
  CHECK(Gaussian(perturbed).covariance(0, 0) > 0.05);
  for (Index m = 0; m < members; ++m) {
    CHECK(std::abs(perturbed(0, m) - unperturbed(0, 0) - perturbed(4, m) + unperturbed(4, 0)) <
          1e-4);
  }
}

TEST_CASE("one state in a file seeds all the members", "[mpi]") {
  const testing::ScratchFolder folder;
  const Matrix state = testing::random_matrix(size, 1, 3);
  ParallelFile file(testing::world(), folder.path() / "state.nc", ParallelFile::Mode::create);
  const int x =
      file.add_variable("x", ParallelFile::Type::float64, {file.add_dimension("i", size)});
  file.end_definitions();
  file.put(x, {0}, {testing::world().is_root() ? size : 0}, state.data());
  file.close();
  Linked model(fmt::format("ensemble.files = '{}'\nfilter.method = 'none'\ninitial.spread = 1e-3",
                           (folder.path() / "state.nc").string()));
  const Gaussian start(model.run(false));
  CHECK(testing::largest_difference(start.mean, state) < 2e-3);
  CHECK(start.covariance(0, 0) == Approx(1e-6).epsilon(0.95));
}

TEST_CASE("adaptive inflation follows its equations, and varying stays near the observation",
          "[mpi]") {
  const Observation observation{.x = 0, .time = window_steps, .value = 4, .error_sd = 0.5};
  const auto first_analysis = [&](const std::string& kind) {
    Linked model(fmt::format(
        "localization = {{ taper = 'boxcar', radius = 1.5 }}\ninflation.adaptive = '{}'", kind));
    model.start_from(initial_members());
    model.session.add_observations("x", std::array{observation});
    model.run(false);
    // Cycles without observations inflate nothing.
    CHECK(testing::largest_difference(model.analyses[0], model.analyses.back()) == 0);
    return Gaussian(model.analyses[0]).covariance;
  };
  const Gaussian prior(initial_members());
  const double t = prior.covariance(0, 0) / square(observation.error_sd);
  const double estimate =
      (square((observation.value - prior.mean(0, 0)) / observation.error_sd) - 1) / t;
  const double lambda = 1 + 0.01 / (0.01 + 2 * square(1 + 1 / t)) * (estimate - 1);
  CHECK(lambda > 1.01);
  const Matrix plain = first_analysis("none");
  const Matrix uniform = first_analysis("uniform");
  const Matrix varying = first_analysis("varying");
  for (Index i = 0; i < size; ++i) {
    CHECK(std::abs(uniform(i, i) / plain(i, i) - lambda) < 1e-12);
    CHECK(std::abs(varying(i, i) / plain(i, i) - (i < 2 ? lambda : 1)) < 1e-12);
  }
}

TEST_CASE("EnOI is optimal interpolation with the covariance of a free run", "[mpi]") {
  const std::string type = GENERATE("x", "own");
  Linked model("filter.method = 'enoi'\nenoi = { sample_interval = 2, scale = 0.5 }");
  model.start_from(initial_members());
  model.session.set_operator("own", model.grid, [&](auto /*observations*/, auto predicted) {
    std::ranges::fill(predicted, model.x(1, 0));
  });
  const Observation observation{.x = 1, .time = window_steps, .value = 2, .error_sd = 0.3};
  model.session.add_observations(type, std::array{observation});
  model.run();

  Matrix samples(size, members);
  for (Index m = 0; m < members; ++m) {
    const Matrix later = product(propagator(2 * m), initial_members());
    for (Index i = 0; i < size; ++i) samples(i, m) = 0.5 * later(i, 0);
  }
  Gaussian expected(samples);
  const Matrix background = product(propagator(window_steps), initial_members());
  std::ranges::copy(background.column(0), expected.mean.data());
  expected.observe(row_of(propagator(0), 1), observation);
  CHECK(testing::largest_difference(model.analyses[0], expected.mean) < 1e-12);
}

TEST_CASE("the user's transform and update wrap each pass of the filter", "[mpi]") {
  // A positive state whose points are powers of one another: linear only in its logarithm.
  const auto powers_of = [](double base, Index i) { return std::pow(base, 1 + double(i) / 2); };
  Matrix prior = initial_members();
  for (Index m = 0; m < members; ++m) {
    const double base = std::exp(prior(0, m));
    for (Index i = 0; i < size; ++i) prior(i, m) = powers_of(base, i);
  }
  const double observed = 0.3;
  const auto analysis = [&](const std::string& settings,
                            const std::function<void(Session&)>& join) {
    Linked model(global + settings);
    model.start_from(prior);
    model.session.add_observations(
        "x", std::array{Observation{.x = 0, .value = observed, .error_sd = 0.003}});
    join(model.session);
    return model.run(false);
  };
  const auto error = [&](const Matrix& posterior) {
    return std::abs(Gaussian(posterior).mean(4, 0) - powers_of(observed, 4));
  };

  const Matrix plain = analysis("", [](Session&) {});
  CHECK(error(plain) > 0.1);
  const std::string passes = GENERATE("", "update.iterations = 2");
  CHECK(
      error(analysis(passes, [](Session& session) {
        session.set_transform(
            [](EnsembleView& view) {
              change_values(view, [](double x) { return std::log(x); });
              for (double& value : view.predicted()) value = std::log(value);
              for (Observation& observation : view.observations()) {
                observation.error_sd /= observation.value;
                observation.value = std::log(observation.value);
              }
            },
            [](EnsembleView& view) { change_values(view, [](double x) { return std::exp(x); }); });
      })) < 1e-4);

  // An update that refuses to lose more than nine tenths of a value keeps the state positive.
  CHECK(std::ranges::min(plain.values()) < 0);
  const Matrix limited = analysis("", [](Session& session) {
    session.set_update([](const EnsembleView& before, EnsembleView& after) {
      const FieldView old = before.field("x");
      const FieldView now = after.field("x");
      for (Index c = 0; c < now.columns; ++c) {
        for (Index m = 0; m < members; ++m)
          now(c, 0, m) = std::max(now(c, 0, m), old(c, 0, m) / 10);
      }
    });
  });
  for (Index k = 0; k < prior.size(); ++k)
    CHECK(limited.values()[k] == Approx(std::max(plain.values()[k], prior.values()[k] / 10)));
}

TEST_CASE("past ensembles and increments lose a dropped member too", "[mpi]") {
  Linked model(local +
               "failure.policy = 'drop'\ninflation = { adaptive = 'varying', rtpp = 0.2 }\n" +
               "smoother.lag = 2\n" +
               GENERATE("update.incremental = true", "smoother.one_step_ahead = true"));
  model.start_from(initial_members());
  model.session.add_observations("x", observations_until(cycles * window_steps));
  std::vector<Index> sizes;
  model.session.after_smoothing([&](EnsembleView& view) { sizes.push_back(view.members()); });
  model.session.run([&](const Forecast& f) {
    if (f.member == 3 && f.cycle == 2) return model.session.fail("it blew up");
    model.advance(f);
  });
  CHECK(sizes.size() == cycles);
  CHECK(sizes.back() == members - 1);
}

TEST_CASE("a smoother refuses callbacks that cannot see the past", "[mpi]") {
  CHECK_THAT(testing::error_of([] {
               Linked model(global + "smoother.lag = 1");
               model.start_from(initial_members());
               model.session.set_analysis([](EnsembleView&) {});
               model.run();
             }),
             Catch::Contains("cannot go with set_analysis"));
}
