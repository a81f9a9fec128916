#include "core/floating_point.hpp"
#include "core/text.hpp"
#include "coupling/view_state.hpp"

namespace kalmia {

void EnsembleView::State::copy_observations() {
  if (std::exchange(has_copies, true)) return;
  const ObservationSet& all = cycle.observations;
  for (Index i = 0; i < all.size(); ++i) {
    if (all.records[i].status != Status::used) continue;
    records.push_back(i);
    observations.push_back(as_observation(all.records[i]));
    for (Index m = 0; m < ensemble.members; ++m)
      predicted.push_back(m < all.predicted.rows() ? all.predicted(m, i) : absent);
  }
}

void EnsembleView::State::write_back() {
  ObservationSet& all = cycle.observations;
  for (Index k = 0; k < std::ssize(records); ++k) {
    Record& record = all.records[records[k]];
    const Observation& changed = observations[k];
    bool is_usable =
        std::isfinite(changed.value) && std::isfinite(changed.error_sd) && changed.error_sd > 0;
    for (Index m = 0; m < std::min(ensemble.members, all.predicted.rows()); ++m) {
      all.predicted(m, records[k]) = predicted[k * ensemble.members + m];
      is_usable = is_usable && std::isfinite(all.predicted(m, records[k]));
    }
    if (!is_usable) {
      fail(
          "it left observation {} of type '{}' with a value, error or prediction that cannot be "
          "used",
          record.id, all.types[record.type].name);
    }
    record.value = changed.value;
    record.error_sd = changed.error_sd;
  }
}

void call_back(const Context& context, CycleState& cycle, const Session::EnsembleCallback& callback,
               const char* name, Ensemble& viewed, Index iteration) {
  if (!callback) return;
  const std::string culprit = fmt::format("the {} callback in cycle {}", name, cycle.window.cycle);
  try {
    context.world.agree([&] {
      ViewAccess::State state(context, cycle, viewed, iteration);
      EnsembleView view = ViewAccess::view_of(state);
      callback(view);
      state.write_back();
    });
  } catch (const Error& error) {
    throw Error(error.kind(), culprit + " failed: " + error.what());
  }
  require_finite(viewed, culprit);
}

MPI_Comm EnsembleView::comm() const { return state_->context.user_world.handle(); }
Index EnsembleView::members() const { return state_->ensemble.members; }
Index EnsembleView::cycle() const { return state_->cycle.window.cycle; }
double EnsembleView::time() const { return state_->cycle.window.end; }
Index EnsembleView::iteration() const { return state_->iteration; }

FieldView EnsembleView::field(const std::string& name) const {
  const OwnFloatingPoint own;
  const Layout& layout = *state_->ensemble.layout;
  const Index index = layout.find_field(name);
  if (index < 0)
    reject("there is no field '{}'. The fields are {}.", name, join(layout.field_names()));
  const Field& found = layout.fields[index];
  const GridShare& grid = layout.grid_of(found);
  auto& [x, y] = state_->positions[found.grid];
  for (Index column = std::ssize(x); column < grid.columns(); ++column) {
    x.push_back(grid.position(column).x);
    y.push_back(grid.position(column).y);
  }
  return {state_->ensemble.values.data() + found.first_row,
          grid.columns(),
          grid.levels,
          layout.rows(),
          grid.numbers,
          x,
          y};
}

std::span<Observation> EnsembleView::observations() const {
  state_->copy_observations();
  return state_->observations;
}

const std::string& EnsembleView::observation_type(Index observation) const {
  if (observation < 0 || observation >= std::ssize(observations())) {
    reject("there is no observation {} among this rank's {}", observation, observations().size());
  }
  const ObservationSet& all = state_->cycle.observations;
  return all.types[all.records[state_->records[observation]].type].name;
}

std::span<double> EnsembleView::predicted() const {
  state_->copy_observations();
  return state_->predicted;
}

}  // namespace kalmia
