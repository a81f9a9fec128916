#include "resilience/trial.hpp"

#include <utility>

namespace kalmia::testing {
namespace {

std::vector<double> whole(EnsembleView& ensemble) {
  std::vector<double> all(2 * points * ensemble.members());
  double* next = all.data();
  for (const char* name : {"x", "previous"}) {
    const FieldView field = ensemble.field(name);
    for (Index member = 0; member < ensemble.members(); ++member, next += points) {
      for (Index i = 0; i < field.columns; ++i) {
        if (field.numbers[i] != land) next[field.numbers[i]] = field(i, 0, member);
      }
    }
  }
  Communicator::view(ensemble.comm()).reduce(all, MPI_SUM);
  return all;
}

/// Some are for the next window, and the type "previous" first appears in the second.
void observe(Session& session, const Window& window) {
  std::vector<Observation> observations;
  for (Index i = 0; i < points; i += 3) {
    observations.push_back({.number = window.cycle * points + i,
                            .x = double(i),
                            .time = window.start + 0.5 * double(1 + i / 3 % 3),
                            .error_sd = 0.3});
  }
  session.add_observations("x", observations);
  if (window.cycle > 1) session.add_observations("previous", std::span(observations).first(1));
}

}  // namespace

Outcome Trial::run() const {
  Config config;
  config.parse(R"(ensemble.members = 7
                  twin.enabled = true
                  time = {cycles = 4, step = 0.5, observe = "at-own-time"}
                  localization.radius = 5
                  output.quiet = true)");
  for (const auto& [key, value] : settings) config.set(key, value);
  Session session(comm.handle(), config);
  const Communicator task = Communicator::view(session.model_comm());
  const Range mine = share_of(points, task.size(), task.rank());
  std::vector<double> x(mine.size()), previous(mine.size()), rate(1), positions;
  std::vector<int> is_sea;
  for (Index i = mine.begin; i < mine.end; ++i) {
    positions.push_back(spacing * double(i));
    is_sea.push_back(i != land);
  }
  const Grid grid = session.add_grid(positions, {}, {}, {mine.begin, 0});
  session.set_mask(grid, is_sea);
  session.add_field("x", grid, x);
  session.add_field("previous", grid, previous, Role::carried);
  session.add_parameter("rate", rate);
  session.on_initial([&](Index member) {
    for (Index i = 0; i < mine.size(); ++i)
      x[i] = previous[i] =
          is_sea[i] != 0 ? double((member + 2) * (mine.begin + i + 5) % 11) / 8 : absent;
    rate[0] = 1 + double(member) / 16;
  });
  session.on_window([&](const Window& window) {
    observe(session, window);
    if (on_window) on_window(session, window);
  });

  Outcome outcome;
  session.before_analysis([&](EnsembleView& ensemble) { outcome.prior = whole(ensemble); });
  session.after_analysis([&](EnsembleView& ensemble) { outcome.posterior = whole(ensemble); });
  outcome.error = error_of([&] {
    session.run([&](const Forecast& forecast) {
      outcome.forecasts.push_back(forecast);
      for (long step = std::lround(2 * (forecast.end - forecast.start)); step > 0; --step) {
        for (Index i = 0; i < mine.size(); ++i)
          previous[i] = std::exchange(x[i], previous[i] / 2 + rate[0] / (1 + square(x[i])));
      }
      if (meddle) meddle(session, forecast, x);
    });
  });
  outcome.summary = SessionAccess::summary(session);
  outcome.warnings = SessionAccess::log(session).warnings();
  return outcome;
}

Outcome alone(Trial trial) {
  trial.comm = self();
  return trial.run();
}

Trial doomed() {
  return {.meddle = [](Session&, const Forecast& f, std::vector<double>& x) {
    if (f.member == 2 && f.cycle >= 2) x.back() = infinity;
  }};
}

std::vector<Trial> layouts(const Trial& trial) {
  const int ranks = trial.comm.size();
  std::vector<Trial> all{trial.with("parallel.schedule", "static")};
  if (ranks == 1) return all;
  const Trial dynamic = trial.with("parallel.schedule", "dynamic");
  if (ranks < 4) all.push_back(dynamic);
  if (ranks == 3) all.push_back(dynamic.with("parallel.filter_ranks", "1"));
  if (ranks == 4)
    all.push_back(dynamic.with("parallel.tasks", "2").with("parallel.shuffle", "global"));
  if (ranks == 5)
    all.push_back(dynamic.with("parallel.tasks", "2").with("parallel.filter_ranks", "1"));
  return all;
}

bool contains(const std::string& text, const std::string& part) {
  return text.find(part) != std::string::npos;
}

}  // namespace kalmia::testing
