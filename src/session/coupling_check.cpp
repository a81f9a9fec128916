// Session::check_coupling: trial forecasts that show up the usual mistakes of a newly linked model.

#include <cmath>

#include "core/text.hpp"
#include "methods/initial_ensemble.hpp"
#include "scheduling/scheduler.hpp"
#include "session/session_state.hpp"

namespace kalmia {
namespace {

/// This rank's values of each field: [field][column + columns × level].
using Snapshot = std::vector<std::vector<double>>;

Snapshot take_snapshot(const TileMemory& memory) {
  Snapshot snapshot(memory.fields());
  for (Index field = 0; field < memory.fields(); ++field) {
    const TileShape& shape = memory.shape(field);
    snapshot[field].resize(shape.points());
    memory.read(field, {0, shape.columns()}, snapshot[field].data(), shape.columns());
  }
  return snapshot;
}

void restore(const TileMemory& memory, const Snapshot& snapshot) {
  for (Index field = 0; field < memory.fields(); ++field) {
    const Index columns = memory.shape(field).columns();
    memory.write(field, {0, columns}, snapshot[field].data(), columns);
  }
}

/// All methods are collective, and every task makes the same trial forecasts.
class CouplingCheck {
 public:
  CouplingCheck(const Context& context, CycleState& cycle, const Session::Advance& advance)
      : context_(context), cycle_(cycle), model_(*context.model), advance_(advance) {}

  void examine(Index members) {
    context_.world.agree([&] { cycle_.ensemble = Ensemble(model_.layout, members); });
    PendingRequests requests;
    const auto scheduler =
        make_scheduler(context_, cycle_, requests);  // the members may be samples of a free run
    Coroutine making = make_initial_ensemble(context_, cycle_, *scheduler);
    while (const std::optional<Forecast> wanted = making.resume()) advance_(*wanted);

    const Snapshot start = load(0);
    const Snapshot first = forecast(0);
    if (members > 1) load(1);  // else go on from the result, which is another state as well
    const Snapshot between = forecast(members > 1 ? 1 : 0);
    load(0);
    const Snapshot second = forecast(0);

    find_unregistered_state(start, first, second);
    find_disagreement(first);
    if (members > 1) find_zero_spread(start, first, between);
  }

  std::vector<std::string> findings;

 private:
  const std::vector<Field>& fields() const { return model_.layout->fields; }

  /// Masked points are zero, because they may hold anything.
  Snapshot valid_values() const {
    Snapshot values = take_snapshot(model_.fields);
    for (std::size_t field = 0; field < values.size(); ++field) {
      const Tile& tile = model_.registry.tiles[model_.registry.fields[field].grid];
      for (std::size_t point = 0; point < tile.is_missing.size(); ++point) {
        if (tile.is_missing[point] != 0) values[field][point] = 0;
      }
    }
    return values;
  }

  Snapshot load(Index member) {
    model_.load(cycle_.ensemble.values, Assignment(model_.split.tasks, member), model_.fields);
    return valid_values();
  }

  Snapshot forecast(Index member) {
    const Window window = context_.clock.window_of(1);
    context_.world.agree([&] {
      if (!model_.split.is_model()) return;
      model_.failure.reset();
      advance_({member, window.cycle, window.start, window.end});
      const std::optional<std::string> problem =
          model_.failure ? model_.failure->what() : model_.find_non_finite();
      if (problem) fail("the first forecast of member {} failed: {}", member, *problem);
    });
    return valid_values();
  }

  /// For each field, the largest difference on any rank.
  std::vector<double> differences(const Snapshot& a, const Snapshot& b) const {
    std::vector<double> largest(fields().size());
    for (std::size_t field = 0; field < a.size(); ++field) {
      for (std::size_t point = 0; point < a[field].size(); ++point)
        largest[field] = std::max(largest[field], std::abs(a[field][point] - b[field][point]));
    }
    context_.world.reduce(largest, MPI_MAX);
    return largest;
  }

  void find_unregistered_state(const Snapshot& start, const Snapshot& first,
                               const Snapshot& second) {
    const std::vector<double> change = differences(start, first);
    const std::vector<double> scatter = differences(first, second);
    std::vector<std::string> unchanged;
    std::vector<std::string> unrepeatable;
    for (std::size_t field = 0; field < fields().size(); ++field) {
      const std::string name = fmt::format("'{}'", fields()[field].name);
      if (change[field] == 0) unchanged.push_back(name);
      if (scatter[field] > 0)
        unrepeatable.push_back(fmt::format("{} by up to {:.3g}", name, scatter[field]));
    }
    if (unchanged.size() == fields().size()) {
      findings.push_back(fmt::format(
          "the forecast changes none of the fields ({}). Register the model's own arrays, not "
          "copies of them, and do not reallocate or swap them afterwards.",
          join(unchanged)));
    }
    if (unrepeatable.empty()) return;
    findings.push_back(fmt::format(
        "state that is not registered: advancing one member twice, with another in between, gave "
        "results that differ in {}. Register earlier time levels and the like as carried fields, "
        "and at the start of each forecast refresh the halos and set the clock and any random "
        "seed.{}",
        join(unrepeatable),
        unchanged.empty() ? "" : fmt::format(" Is {} a copy? It never changes.", join(unchanged))));
  }

  /// Tasks must agree on a member's forecast, and the ranks of a task on its parameters.
  void find_disagreement(const Snapshot& result) {
    const TaskSplit& split = model_.split;
    for (std::size_t field = 0; field < fields().size(); ++field) {
      std::uint64_t hash = 0;
      if (split.is_model()) {
        hash = stable_hash({reinterpret_cast<const char*>(result[field].data()),
                            result[field].size() * sizeof(double)});
      }
      const std::vector<std::uint64_t> hashes = context_.world.gather_one(hash);
      const bool is_parameter = !model_.layout->grid_of(fields()[field]).mesh;
      for (Index rank = 0; rank < split.model_ranks(); ++rank) {
        const Index twin = is_parameter ? 0 : rank % split.ranks_per_task;
        if (hashes[rank] == hashes[twin]) continue;
        findings.push_back(fmt::format(
            "ranks disagree: after the same forecast of the same member, ranks {} and {} hold "
            "different values of '{}'. Run the model on the Session's model communicator, and let "
            "nothing in it depend on the world rank.",
            twin, rank, fields()[field].name));
        break;
      }
    }
  }

  bool has_initial_spread(const Field& field) const {
    const Ensemble& ensemble = cycle_.ensemble;
    const Range rows = model_.layout->rows_of(field);
    bool differs = false;
    for (Index member = 1; member < ensemble.members && !differs; ++member) {
      for (Index row = rows.begin; row < rows.end && !differs; ++row) {
        differs = model_.layout->is_missing[row] == 0 &&
                  ensemble.values(row, member) != ensemble.values(row, 0);
      }
    }
    return context_.world.any(differs);
  }

  /// A field may start without spread, if the forecast gives it some.
  void find_zero_spread(const Snapshot& start, const Snapshot& first, const Snapshot& other) {
    const std::vector<double> before = differences(start, load(1));
    const std::vector<double> after = differences(first, other);
    for (std::size_t index = 0; index < fields().size(); ++index) {
      const Field& field = fields()[index];
      if (field.role != Role::analysed || after[index] > 0) continue;
      if (before[index] > 0) {
        findings.push_back(fmt::format(
            "zero spread: two members that start with different '{}' end their forecast with the "
            "same. Do not initialise the field again in a forecast.",
            field.name));
      } else if (!has_initial_spread(field)) {
        findings.push_back(fmt::format(
            "zero spread: '{}' is the same in all members, so the filter cannot correct it. "
            "Perturb it in the initial ensemble, or register it as carried.",
            field.name));
      }
    }
  }

  const Context& context_;
  CycleState& cycle_;
  Model& model_;
  const Session::Advance& advance_;
};

}  // namespace

std::vector<std::string> Session::check_coupling(const Advance& advance) {
  State& state = *state_;
  const Context& context = state.context;
  if (state.is_busy || state.cycles) reject("check_coupling must come before the first forecast");
  try {
    state.couple();
  } catch (const Error& error) {
    // A binding's rejection of this very call is an error on its rank, and so on all.
    const bool is_own = std::string_view(error.what()).starts_with("check_coupling: ");
    if (error.kind() != Error::Kind::bad_input || is_own) throw;
    return {error.what()};  // ranks that disagree, or points owned twice or never
  }

  const Advance watched = [&](const Forecast& forecast) {
    state.forecast = forecast;
    try {
      advance(forecast);
    } catch (const std::exception& error) {
      fail(error.what());
    } catch (...) {
      fail("an exception that is no std::exception was thrown");
    }
    state.forecast.reset();
  };
  const Snapshot present = take_snapshot(context.model->fields);
  CycleState cycle(context.clock);
  CouplingCheck check(context, cycle, watched);
  state.is_busy = true;
  try {
    check.examine(state.members);
  } catch (const Error& error) {
    check.findings.emplace_back(error.what());
  }
  state.is_busy = false;
  context.model->failure.reset();

  restore(context.model->fields, present);
  return check.findings;
}

}  // namespace kalmia
