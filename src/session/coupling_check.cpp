#include "session/coupling_check.hpp"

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

}  // namespace

// These two are outside it because GCC warns of such types in a public coroutine's frame.

/// One trial forecast through a window.
struct Trial {
  Snapshot end;
  /// After each stretch of the way: a hash of this rank's part of each field and carried state.
  std::vector<std::uint64_t> hashes;
};

/// All methods are collective, and every task makes the same trial forecasts.
class CouplingCheck {
 public:
  CouplingCheck(const Context& context, std::vector<std::string>& findings)
      : context_(context), cycle_(context.clock), model_(*context.model), findings_(findings) {}

  Coroutine examine(Index members) {
    context_.world.agree([&] { cycle_.ensemble = Ensemble(model_.layout, members); });
    PendingRequests requests;
    const auto scheduler =
        make_scheduler(context_, cycle_, requests);  // the members may be samples of a free run
    co_await make_initial_ensemble(context_, cycle_, *scheduler);

    // Member 0 runs twice through each window, with another state in between. State that is not
    // registered then comes once from its own past, and once from the other's.
    const Snapshot start = load(0);
    std::vector<double> once = model_.fields.save();
    std::vector<double> again = once;
    if (members > 1) load(1);
    std::vector<double> other = model_.fields.save();
    const Index windows =
        std::min(context_.settings.integer("check.windows"), context_.clock.cycles);
    for (Index cycle = 1; cycle <= windows; ++cycle) {
      open_window(cycle);
      Trial first;
      Trial between;
      Trial second;
      co_await forecast(0, once, first);
      if (members == 1) other = once;  // the result is another state as well
      co_await forecast(members > 1 ? 1 : 0, other, between);
      co_await forecast(0, again, second);

      if (cycle == 1) find_copies(start, first.end);
      const bool is_repeatable = !find_unregistered_state(first, second);
      const bool do_tasks_agree = !find_disagreement(first.end);
      if (cycle == 1 && members > 1) find_zero_spread(start, first.end, between.end);
      if (!is_repeatable || !do_tasks_agree) co_return;
    }
    if (windows > 1) co_return;
    context_.log.note(
        "the coupling check tried one window, and cannot see state that matters only later. Raise "
        "time.cycles and check.windows.");
  }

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

  /// With time.step, the trials stop after every step, to see where they part.
  void open_window(Index cycle) {
    constexpr Index most_stops = 1000;
    window_ = context_.clock.window_of(cycle);
    const double step = context_.clock.step.value_or(context_.clock.interval);
    const Index steps = std::llround(context_.clock.interval / step);
    stops_.clear();
    for (Index k = 1; k < steps; k += divide_up(steps, most_stops))
      stops_.push_back(window_.start + double(k) * step);
    stops_.push_back(window_.end);
  }

  void add_hashes(Trial& trial) const {
    for (const std::vector<double>& values : trial.end) {
      trial.hashes.push_back(stable_hash(
          {reinterpret_cast<const char*>(values.data()), values.size() * sizeof(double)}));
    }
    for (const auto& [name, bytes] : model_.registry.carried)
      trial.hashes.push_back(
          stable_hash({static_cast<const char*>(bytes.first), std::size_t(bytes.size)}));
  }

  /// Advances `state`, which is this rank's part of a member.
  Coroutine forecast(Index member, std::vector<double>& state, Trial& trial) {
    const bool is_model = model_.split.is_model();
    model_.fields.restore(state);
    model_.failure.reset();
    Forecast stretch{member, window_.cycle, window_.start, stops_[0]};
    attempt(stretch, [&] { model_.after_load(stretch); });
    for (const double stop : stops_) {
      stretch.end = stop;
      if (is_model) co_yield stretch;
      attempt(stretch, [&] {
        if (model_.failure) throw Error(*model_.failure);
      });
      attempt(stretch, [&] {
        model_.before_take(stretch);
        if (stop != window_.end) return;
        if (const auto spoilt = model_.find_non_finite()) fail("{}", *spoilt);
      });
      trial.end = valid_values();
      add_hashes(trial);
      stretch.start = stop;
    }
    state = model_.fields.save();
  }

  void attempt(const Forecast& stretch, const std::function<void()>& work) const {
    try {
      context_.world.agree(work);
    } catch (const Error& error) {
      if (stretch.cycle == 1)
        fail("the first forecast of member {} failed: {}", stretch.member, error.what());
      fail("the forecast of member {} through window {} failed: {}", stretch.member, stretch.cycle,
           error.what());
    }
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

  void find_copies(const Snapshot& start, const Snapshot& first) {
    const std::vector<double> change = differences(start, first);
    for (std::size_t field = 0; field < fields().size(); ++field) {
      if (change[field] == 0) unchanged_.push_back(fmt::format("'{}'", fields()[field].name));
    }
    if (unchanged_.size() < fields().size()) return;
    findings_.push_back(fmt::format(
        "the forecast changes none of the fields ({}). Register the model's own arrays, not "
        "copies of them, and do not reallocate or swap them afterwards.",
        join(unchanged_)));
  }

  /// Which fields and carried states are the first to differ between two trials, and when.
  std::string first_to_differ(const Trial& a, const Trial& b) const {
    std::vector<std::string> names = model_.layout->field_names();
    std::vector<std::string> carried;
    for (const CarriedState& state : model_.registry.carried) {
      if (context_.world.is_root()) carried.push_back(state.name);
    }
    for (const std::string& name : context_.world.gather_texts(carried)) names.push_back(name);
    std::vector<Index> first_stop(names.size(), std::ssize(stops_));
    for (std::size_t i = 0; i < a.hashes.size(); ++i) {
      Index& stop = first_stop[i % names.size()];
      if (a.hashes[i] != b.hashes[i]) stop = std::min(stop, Index(i / names.size()));
    }
    context_.world.reduce(first_stop, MPI_MIN);
    const Index earliest = std::ranges::min(std::span(first_stop).first(fields().size()));
    std::array<std::vector<std::string>, 2> found;  // fields, and carried states
    for (std::size_t i = 0; i < names.size(); ++i) {
      if (first_stop[i] <= earliest)
        found[i < fields().size() ? 0 : 1].push_back(fmt::format("'{}'", names[i]));
    }
    return fmt::format(
        "First to differ, by time {:g} in window {}: {}{}.{}", stops_[earliest], window_.cycle,
        join(found[0]),
        found[1].empty() ? "" : fmt::format(" (and the carried {})", join(found[1])),
        found[0].size() > 1 && !context_.clock.step ? " Set time.step to narrow that down." : "");
  }

  bool find_unregistered_state(const Trial& first, const Trial& second) {
    const std::vector<double> scatter = differences(first.end, second.end);
    std::vector<std::string> unrepeatable;
    for (std::size_t field = 0; field < fields().size(); ++field) {
      if (scatter[field] > 0)
        unrepeatable.push_back(
            fmt::format("'{}' by up to {:.3g}", fields()[field].name, scatter[field]));
    }
    if (unrepeatable.empty()) return false;
    findings_.push_back(fmt::format(
        "state that is not registered: advancing one member twice, with another in between, gave "
        "results that differ in {}. {} Register earlier time levels, tendencies and the like with "
        "add_carried, and in after_load refresh the halos and set the clock and any random seed.{}",
        join(unrepeatable), first_to_differ(first, second),
        unchanged_.empty() ? ""
                           : fmt::format(" Is {} a copy? It never changes.", join(unchanged_))));
    return true;
  }

  /// Tasks must agree on a member's forecast, and the ranks of a task on its parameters.
  bool find_disagreement(const Snapshot& result) {
    const std::size_t known = findings_.size();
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
        findings_.push_back(fmt::format(
            "ranks disagree: after the same forecast of the same member, ranks {} and {} hold "
            "different values of '{}'. Run the model on the Session's model communicator, and let "
            "nothing in it depend on the world rank.",
            twin, rank, fields()[field].name));
        break;
      }
    }
    return findings_.size() > known;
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
        findings_.push_back(fmt::format(
            "zero spread: two members that start with different '{}' end their forecast with the "
            "same. Do not initialise the field again in a forecast.",
            field.name));
      } else if (!has_initial_spread(field)) {
        findings_.push_back(fmt::format(
            "zero spread: '{}' is the same in all members, so the filter cannot correct it. "
            "Perturb it in the initial ensemble, or register it as carried.",
            field.name));
      }
    }
  }

  const Context& context_;
  CycleState cycle_;
  Model& model_;
  std::vector<std::string>& findings_;
  std::vector<std::string> unchanged_;  // the fields that the first forecast left as they were
  Window window_{};
  std::vector<double> stops_;
};

Coroutine find_coupling_mistakes(const Context& context, Index members,
                                 std::vector<std::string>& findings) {
  Model& model = *context.model;
  const Forecast outset{0, 0, context.clock.start, context.clock.start};
  context.world.agree([&] { model.before_take(outset); });
  const std::vector<double> present = model.fields.save();
  try {
    CouplingCheck check(context, findings);
    co_await check.examine(members);
  } catch (const Error& error) {
    findings.emplace_back(error.what());
  }
  model.failure.reset();
  model.fields.restore(present);
  context.world.agree([&] { model.after_load(outset); });
}

std::vector<std::string> Session::check_coupling(const Advance& advance) {
  const GuestScope guest;
  State& state = *state_;
  if (state.is_busy || state.cycles) reject("check_coupling must come before the first forecast");
  try {
    state.couple();
  } catch (const Error& error) {
    // A binding's rejection of this very call is an error on its rank, and so on all.
    const bool is_own = std::string_view(error.what()).starts_with("check_coupling: ");
    if (error.kind() != Error::Kind::bad_input || is_own) throw;
    return {error.what()};  // ranks that disagree, or points owned twice or never
  }

  std::vector<std::string> findings;
  const Advance model = hosted(advance);
  Coroutine check = find_coupling_mistakes(state.context, state.members, findings);
  const auto resume = [&] {
    state.forecast.reset();
    state.alarm->guard([&] { state.forecast = check.resume(); });
    return state.forecast.has_value();
  };
  state.is_busy = true;
  try {
    while (resume()) {
      try {
        model(*state.forecast);
      } catch (const std::exception& error) {
        fail(error.what());
      } catch (...) {
        fail("an exception that is no std::exception was thrown");
      }
    }
  } catch (...) {
    state.is_busy = false;
    throw;
  }
  state.is_busy = false;
  return findings;
}

}  // namespace kalmia
