#include "methods/initial_ensemble.hpp"

#include "config/clock.hpp"
#include "io/ensemble_files.hpp"
#include "methods/choices.hpp"
#include "parallel/members.hpp"
#include "scheduling/scheduler.hpp"

namespace kalmia {
namespace {

void fill_by_callback(const Context& context, CycleState& cycle) {
  Model& model = *context.model;
  Ensemble& ensemble = cycle.ensemble;
  // Each call starts from the same values, so that what it leaves alone is alike on any layout.
  Matrix present(ensemble.values.rows(), 1);
  model.store(present, model.first_task_only(), model.fields);
  for (Index first = 0; first < ensemble.stored(); first += model.split.tasks) {
    const Assignment round = model.round_from(first, ensemble.stored());
    model.load(present, Assignment(model.split.tasks, 0), model.fields);
    context.world.agree([&] {
      const Index column = model.assigned(round);
      if (column >= 0) context.callbacks.initial(column < ensemble.members ? column : truth);
    });
    model.store(ensemble.values, round, model.fields);
  }
}

void copy_present_values(const Context& context, CycleState& cycle) {
  Matrix& values = cycle.ensemble.values;
  context.model->store(values, context.model->first_task_only(), context.model->fields);
  for (Index column = 1; column < values.columns(); ++column)
    std::ranges::copy(values.column(0), values.column(column).begin());
}

/// What the files lack keeps its present values. One state may stand for all the members if they
/// get a spread afterwards.
void read_from_files(const Context& context, CycleState& cycle, const std::string& key,
                     bool gets_spread) {
  const auto scope = context.timers.measure(Phase::read);
  Ensemble& ensemble = cycle.ensemble;
  const Ensemble read = read_members(ensemble.layout, context.settings, context.settings.path(key));
  if (read.members < ensemble.members && !(read.members == 1 && gets_spread)) {
    reject("{} holds {} members, but {}", context.settings.describe(key), read.members,
           context.settings.describe("ensemble.members"));
  }
  for (const Field& field : context.layout->fields) {
    const Range rows = context.layout->rows_of(field);
    for (Index member = 0; member < ensemble.members; ++member) {
      for (Index row = rows.begin; row < rows.end; ++row) {
        const bool is_needed = field.role == Role::analysed && context.layout->is_missing[row] == 0;
        const double value = read.values(row, member % read.members);
        if (is_needed || !std::isnan(value)) ensemble.values(row, member) = value;
      }
    }
  }
}

/// Whether the truth of a field starts where the first member does. Collective.
bool shares_start(const Ensemble& ensemble, const Field& field) {
  const Layout& layout = *ensemble.layout;
  const Range rows = layout.rows_of(field);
  bool differs = false;
  for (Index row = rows.begin; row < rows.end; ++row) {
    differs |= layout.is_missing[row] == 0 &&
               ensemble.values(row, ensemble.members) != ensemble.values(row, 0);
  }
  return !layout.comm.any(differs);
}

/// Left at the members' centre, the truth would favour a free run over any filter. Its draw has a
/// stream of its own, so that ensembles of all sizes get the same truth.
void draw_truth(const Context& context, CycleState& cycle, RandomFields perturbations,
                bool is_sampled) {
  Ensemble& ensemble = cycle.ensemble;
  for (std::size_t f = 0; f < perturbations.spreads.size(); ++f) {
    if (!is_sampled && !shares_start(ensemble, context.layout->fields[f]))
      perturbations.spreads[f] = 0;
  }
  Ensemble drawn(ensemble.layout, 1);
  std::ranges::copy(ensemble.values.column(ensemble.members), drawn.values.data());
  add_random_fields(drawn, perturbations, context.random(cycle.window, "initial truth"),
                    context.threads);
  for (const Bounds& bounds : read_bounds(context)) {
    if (perturbations.spreads[bounds.field] != 0) clamp(drawn, bounds);
  }
  std::ranges::copy(drawn.values.column(0), ensemble.values.column(ensemble.members).begin());
}

}  // namespace

Coroutine sample_trajectory(const Context& context, const CycleState& cycle, Scheduler& scheduler,
                            const char* table, Ensemble& samples) {
  const double spin_up = read_duration(context.settings, fmt::format("{}.spin_up", table));
  const double interval = read_duration(context.settings, fmt::format("{}.sample_interval", table));
  const double start = context.clock.start;
  Ensemble runner(context.layout, 1);
  std::ranges::copy(cycle.ensemble.values.column(0), runner.values.data());
  EnsembleForecast ensemble_forecast{{0, start, start}, &runner};
  for (Index column = 0; column < samples.stored(); ++column) {
    ensemble_forecast.window = {0, ensemble_forecast.window.end,
                                start + spin_up + double(column) * interval};
    co_await scheduler.advance(ensemble_forecast);
    std::ranges::copy(runner.values.column(0), samples.values.column(column).begin());
  }
}

Coroutine make_initial_ensemble(const Context& context, CycleState& cycle, Scheduler& scheduler) {
  const Settings& settings = context.settings;
  const std::optional<RandomFields> perturbations = read_random_fields(context, "initial");
  const bool is_sampled = settings.has("initial.sample_interval");
  if (context.world.any(bool(context.callbacks.initial))) {
    fill_by_callback(context, cycle);
  } else {
    copy_present_values(context, cycle);
    if (settings.has("ensemble.file") || settings.has("ensemble.files")) {
      read_from_files(context, cycle,
                      settings.has("ensemble.file") ? "ensemble.file" : "ensemble.files",
                      perturbations || is_sampled);
    } else if (!perturbations && !is_sampled && cycle.ensemble.members > 1) {
      reject(
          "the members would all be the same, with zero spread. Give an on_initial callback, or "
          "set ensemble.file or initial.spread, or initial.sample_interval.");
    }
  }
  require_finite(cycle.ensemble, "making the initial ensemble");
  if (is_sampled) co_await sample_trajectory(context, cycle, scheduler, "initial", cycle.ensemble);
  if (!perturbations) co_return;
  // A single state already misses the truth by one draw.
  if (cycle.ensemble.has_truth && cycle.ensemble.members > 1)
    draw_truth(context, cycle, *perturbations, is_sampled);
  add_random_fields(cycle.ensemble, *perturbations,
                    context.random(cycle.window, "initial ensemble"), context.threads);
  for (const Bounds& bounds : read_bounds(context)) clamp(cycle.ensemble, bounds);
}

}  // namespace kalmia
