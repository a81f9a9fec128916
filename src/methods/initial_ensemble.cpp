#include "methods/initial_ensemble.hpp"

#include "config/clock.hpp"
#include "io/ensemble_files.hpp"
#include "methods/choices.hpp"
#include "parallel/members.hpp"
#include "scheduling/scheduler.hpp"

namespace kalmia {
namespace {

void fill_by_callback(Run& run) {
  Model& model = *run.model;
  Ensemble& ensemble = run.ensemble;
  // Each call starts from the same values, so that what it leaves alone is alike on any layout.
  Matrix present(ensemble.values.rows(), 1);
  model.store(present, model.first_task_only(), model.fields);
  for (Index first = 0; first < ensemble.stored(); first += model.split.tasks) {
    const Assignment round = model.round_from(first, ensemble.stored());
    model.load(present, Assignment(model.split.tasks, 0), model.fields);
    run.world.agree([&] {
      const Index column = model.assigned(round);
      if (column >= 0) run.callbacks.initial(column < ensemble.members ? column : truth);
    });
    model.store(ensemble.values, round, model.fields);
  }
}

void copy_present_values(Run& run) {
  Matrix& values = run.ensemble.values;
  run.model->store(values, run.model->first_task_only(), run.model->fields);
  for (Index column = 1; column < values.columns(); ++column)
    std::ranges::copy(values.column(0), values.column(column).begin());
}

/// What the files lack keeps its present values. One state may stand for all the members if they
/// get a spread afterwards.
void read_from_files(Run& run, const std::string& key, bool gets_spread) {
  const auto scope = run.timers.measure(Phase::read);
  Ensemble& ensemble = run.ensemble;
  const Ensemble read = read_members(ensemble.layout, run.settings, run.settings.path(key));
  if (read.members < ensemble.members && !(read.members == 1 && gets_spread)) {
    reject("{} holds {} members, but {}", run.settings.describe(key), read.members,
           run.settings.describe("ensemble.members"));
  }
  for (const Field& field : run.layout().fields) {
    const Range rows = run.layout().rows_of(field);
    for (Index member = 0; member < ensemble.members; ++member) {
      for (Index row = rows.begin; row < rows.end; ++row) {
        const bool is_needed = field.role == Role::analysed && run.layout().is_missing[row] == 0;
        const double value = read.values(row, member % read.members);
        if (is_needed || !std::isnan(value)) ensemble.values(row, member) = value;
      }
    }
  }
}

}  // namespace

Coroutine sample_trajectory(Run& run, const char* table, Ensemble& samples) {
  const double spin_up = read_duration(run.settings, fmt::format("{}.spin_up", table));
  const double interval = read_duration(run.settings, fmt::format("{}.sample_interval", table));
  const double start = run.settings.number("time.start");
  Ensemble runner(run.ensemble.layout, 1);
  std::ranges::copy(run.ensemble.values.column(0), runner.values.data());
  EnsembleForecast ensemble_forecast{{0, start, start}, &runner};
  for (Index column = 0; column < samples.stored(); ++column) {
    ensemble_forecast.window = {0, ensemble_forecast.window.end,
                                start + spin_up + double(column) * interval};
    co_await run.scheduler->advance(ensemble_forecast);
    std::ranges::copy(runner.values.column(0), samples.values.column(column).begin());
  }
}

Coroutine make_initial_ensemble(Run& run) {
  const Settings& settings = run.settings;
  const std::optional<RandomFields> perturbations = read_random_fields(run, "initial");
  const bool is_sampled = settings.has("initial.sample_interval");
  if (run.world.any(bool(run.callbacks.initial))) {
    fill_by_callback(run);
  } else {
    copy_present_values(run);
    if (settings.has("ensemble.file") || settings.has("ensemble.files")) {
      read_from_files(run, settings.has("ensemble.file") ? "ensemble.file" : "ensemble.files",
                      perturbations || is_sampled);
    } else if (!perturbations && !is_sampled && run.ensemble.members > 1) {
      reject(
          "the members would all be the same, with zero spread. Give an on_initial callback, or "
          "set ensemble.file or initial.spread, or initial.sample_interval.");
    }
  }
  require_finite(run.ensemble, "making the initial ensemble");
  if (is_sampled) co_await sample_trajectory(run, "initial", run.ensemble);
  if (!perturbations) co_return;
  add_random_fields(run.ensemble, *perturbations, run.random("initial ensemble"), run.threads);
  for (const Bounds& bounds : read_bounds(run)) clamp(run.ensemble, bounds);
}

}  // namespace kalmia
