#include "cycle/initial_ensemble.hpp"

#include "cycle/model/model.hpp"
#include "cycle/view_state.hpp"
#include "io/ensemble_files.hpp"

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

/// What the files lack keeps its present values.
void read_from_files(Run& run, const std::string& key) {
  const auto scope = run.timers.measure(Phase::read);
  Ensemble& ensemble = run.ensemble;
  const Ensemble read = read_members(ensemble.layout, run.settings, run.settings.path(key));
  if (read.members < ensemble.members) {
    reject("{} holds {} members, but {}", run.settings.describe(key), read.members,
           run.settings.describe("ensemble.members"));
  }
  for (const Field& field : run.layout().fields) {
    const Range rows = run.layout().rows_of(field);
    for (Index member = 0; member < ensemble.members; ++member) {
      for (Index row = rows.begin; row < rows.end; ++row) {
        const bool is_needed = field.role == Role::analysed && run.layout().is_missing[row] == 0;
        if (is_needed || !std::isnan(read.values(row, member)))
          ensemble.values(row, member) = read.values(row, member);
      }
    }
  }
}

void perturb(Run& run) {
  const double spread = run.settings.number("initial.spread");
  const RandomStream random = run.random("initial ensemble");
  const std::vector<Index> numbers = run.layout().global_rows();
  for (const Range rows : run.layout().analysed_rows()) {
    for (Index member = 0; member < run.ensemble.members; ++member) {
      for (Index row = rows.begin; row < rows.end; ++row)
        run.ensemble.values(row, member) += spread * random.normal(member, numbers[row]);
    }
  }
}

}  // namespace

Routine make_initial_ensemble(Run& run) {
  const Settings& settings = run.settings;
  if (run.world.any(bool(run.callbacks.initial))) {
    fill_by_callback(run);
  } else {
    copy_present_values(run);
    if (settings.has("ensemble.file") || settings.has("ensemble.files")) {
      read_from_files(run, settings.has("ensemble.file") ? "ensemble.file" : "ensemble.files");
    } else if (settings.has("initial.spread")) {
      perturb(run);
    } else if (run.ensemble.members > 1) {
      reject(
          "the members would all be the same, with zero spread. Give an on_initial callback, or "
          "set ensemble.file or initial.spread.");
    }
  }
  require_finite(run.ensemble, "making the initial ensemble");
  co_return;
}

}  // namespace kalmia
