// How the ranks of a Session keep in step while they register, and learn of each other's mistakes.

#include "session/session_state.hpp"

#include "core/text.hpp"
#include "methods/table.hpp"
#include "parallel/environment.hpp"
#include "restart/heartbeat.hpp"
#include "restart/signals.hpp"
#include "session/session_access.hpp"

namespace kalmia {
namespace {

MPI_Comm start(MPI_Comm world) {
  ensure_mpi();
  if (world == MPI_COMM_NULL) reject("a Session needs a communicator, but was given MPI_COMM_NULL");
  require_matching_launcher();
  return world;
}

/// Also takes the greatest of each extent. Rejects ranks that are in different calls.
void meet(const Communicator& comm, const std::string& call, std::array<Index, 3>& extents) {
  const auto hash = Index(stable_hash(call) >> 1);
  std::array values{hash, -hash, extents[0], extents[1], extents[2]};
  comm.reduce(values, MPI_MAX);
  extents = {values[2], values[3], values[4]};
  if (values[0] == -values[1]) return;
  const std::vector<std::string> calls = comm.gather_texts({call});
  comm.barrier();  // so that no rank's error interrupts the gather
  const auto other =
      std::ranges::find_if(calls, [&](const std::string& name) { return name != calls[0]; });
  reject(
      "ranks disagree: rank 0 called {} while rank {} called {}. Every rank makes the same calls "
      "in the same order.",
      calls[0], other - calls.begin(), *other);
}

/// On this rank alone: the others may be deep in a forecast.
void require_open(const Context& context, const std::string& call) {
  if (context.model) reject("{} must come before the first forecast and any check", call);
}

template <class Work>
void naming(const std::string& call, const Work& work) {
  try {
    work();
  } catch (const Error& error) {
    throw Error(error.kind(), call + ": " + error.what());
  }
}

/// Callbacks that are collective must be on all of their ranks or none.
void require_same_callbacks(const TaskSplit& split, Callbacks& callbacks) {
  std::vector<std::string> of_all;
  std::vector<std::string> of_model;
  for (const auto& [is_set, name] : {std::pair{bool(callbacks.before), "before_analysis"},
                                     {bool(callbacks.after), "after_analysis"},
                                     {bool(callbacks.smoothed), "after_smoothing"},
                                     {bool(callbacks.analysis), "set_analysis"},
                                     {bool(callbacks.forward), "set_transform"},
                                     {bool(callbacks.update), "set_update"},
                                     {bool(callbacks.increment), "set_increment"},
                                     {bool(callbacks.local_filter), "set_local_filter"},
                                     {bool(callbacks.covariance), "set_covariance"}}) {
    if (is_set) of_all.emplace_back(name);
  }
  for (const auto& [is_set, name] : {std::pair{bool(callbacks.initial), "on_initial"},
                                     {bool(callbacks.after_load), "after_load"},
                                     {bool(callbacks.before_take), "before_take"},
                                     {bool(callbacks.tangent), "tangent"},
                                     {bool(callbacks.adjoint), "adjoint"}}) {
    if (is_set) of_model.emplace_back(name);
  }
  std::vector<std::string> types;
  std::vector<Index> grids;
  for (const auto& [type, grid] : callbacks.operator_grids) {
    of_model.push_back(fmt::format("set_operator('{}', grid {})", type, grid));
    if (split.world.is_root()) types.push_back(type);
    grids.push_back(grid);
  }
  for (const auto& [type, pair] : callbacks.linear_operators)
    of_model.push_back(fmt::format("set_linear_operator('{}')", type));
  for (const auto* names : {&of_all, &of_model}) {
    std::string first = join(*names);
    split.world.broadcast(first);
    split.world.agree([&] {
      if (first == join(*names) || (names == &of_model && !split.is_model())) return;
      reject("ranks disagree on the callbacks: rank 0 has [{}], but rank {} has [{}]", first,
             split.world.rank(), join(*names));
    });
  }
  types = split.world.gather_texts(types);
  split.world.broadcast(grids);
  for (std::size_t i = 0; i < types.size(); ++i) callbacks.operator_grids[types[i]] = grids[i];
}

}  // namespace

std::unique_ptr<Session::State> Session::State::open(MPI_Comm world, const Config& config) {
  const GuestScope guest;
  std::unique_ptr<State> state;
  run_guarded(start(world),
              [&](Alarm& opened) { state = std::make_unique<State>(opened, config); });
  state->departure->watch(*state);
  return state;
}

Session::State::State(Alarm& run_alarm, const Config& config)
    : alarm(run_alarm.shared_from_this()),
      context(Communicator::view(alarm->world()), config, Context::Source::linked_model, traits_of),
      cycle(context.clock),
      split(context.world, context.settings),
      members(members_for(context.settings)),
      departure(Departure::prepare(context.world, split.model_comm)) {}

Session::State::~State() {
  {
    const GuestScope guest;
    departure->leave();
    cycles.reset();
  }
  pass_on_termination();
}

Departure::Stage Session::State::stage() const {
  if (has_ended || error || is_abandoned) return Departure::Stage::over;
  return cycles || is_busy ? Departure::Stage::running : Departure::Stage::registering;
}

void Session::State::abandon() noexcept {
  is_abandoned = true;
  // This also waits for a checkpoint that is on its way. Under the alarm, a callback has called.
  if (Alarm::current() != alarm.get()) cycles.reset();
}

void Session::State::registering(const std::string& call,
                                 const std::function<void(const std::array<Index, 3>&)>& work,
                                 std::array<Index, 3> extents) {
  const GuestScope guest;
  require_open(context, call);
  if (!split.is_model()) return;
  const bool is_deferred = split.filter_ranks > 0;
  const Communicator& comm = is_deferred ? split.task_comm : context.world;
  const std::array counts{registry.tiles.size(), registry.fields.size(), registry.carried.size()};
  alarm->guard([&] {
    try {
      meet(comm, call, extents);
      comm.agree([&] {
        if (deferred) throw Error(*deferred);
        naming(call, [&] { work(extents); });
      });
    } catch (const Error& cause) {
      // Ranks whose own arguments were right take the call back, so that all stay alike.
      registry.tiles.resize(counts[0]);
      if (registry.fields.size() > counts[1]) registry.fields.pop_back();
      if (registry.carried.size() > counts[2]) registry.carried.pop_back();
      deferred.reset();
      tell_launcher(cause);
      if (!is_deferred) throw;
      deferred = cause;
    }
  });
}

void Session::State::registering_alone(const std::string& call, const std::function<void()>& work) {
  require_open(context, call);
  try {
    naming(call, work);
  } catch (const Error& cause) {
    if (context.world.size() == 1) throw;
    if (!deferred) deferred = cause;
  }
}

Grid Session::State::add_grid(const std::string& call, Tile tile) {
  const auto grid = static_cast<Grid>(registry.tiles.size());
  const std::array extents{std::ssize(tile.x), std::ssize(tile.y), std::ssize(tile.z)};
  registering(
      call, [&](const auto& longest) { registry.add_grid(std::move(tile), longest); }, extents);
  return grid;
}

Grid Session::State::add_tiled_grid(const std::string& call, Tile::Kind kind,
                                    std::span<const GridTile> tiles, Coordinates z) {
  const auto grid = static_cast<Grid>(registry.tiles.size());
  std::array<Index, 3> extents{0, 0, std::ssize(z)};
  for (const GridTile& tile : tiles) {
    extents[0] = std::max<Index>(extents[0], std::ssize(tile.x));
    extents[1] = std::max<Index>(extents[1], std::ssize(tile.y));
  }
  registering(
      call, [&](const auto& longest) { registry.add_tiled_grid(kind, tiles, z, longest); },
      extents);
  return grid;
}

void Session::State::couple() {
  if (is_abandoned) reject("MPI has been finalized, so the session can only be freed");
  if (cycles) return;
  alarm->guard([&] {
    std::array<Index, 3> none{};
    if (split.filter_ranks == 0) meet(context.world, "run", none);
    context.world.agree([&] {
      if (deferred) throw Error(*deferred);
    });
    if (context.model) return;  // a check has made it
    require_same_callbacks(split, context.callbacks);
    context.model =
        std::make_unique<Model>(split, registry, context.callbacks, context.settings, context.log);
    context.layout = context.model->layout;
  });
}

const Settings& SessionAccess::settings(const Session& session) {
  return session.state_->context.settings;
}
const Communicator& SessionAccess::world(const Session& session) {
  return session.state_->context.world;
}
Log& SessionAccess::log(Session& session) { return session.state_->context.log; }
Summary& SessionAccess::summary(Session& session) { return session.state_->cycle.summary; }

void SessionAccess::reject_call(Session& session, const std::string& call_name,
                                const std::string& message) {
  Session::State& state = *session.state_;
  const auto refuse = [&](const auto&...) { reject("{}", message); };
  if (call_name == "add_observations") {
    if (state.context.world.size() == 1) naming(call_name, refuse);
    if (!state.queue.error)
      state.queue.error.emplace(Error::Kind::bad_input, call_name + ": " + message);
  } else if (call_name.starts_with("add_") || call_name == "set_triangles" ||
             call_name == "set_heights" || call_name == "set_mask") {
    state.registering(call_name, refuse);
  } else if (call_name == "run" || call_name == "next" || call_name == "step" ||
             call_name.starts_with("check_")) {
    // Go where the other ranks are going, and bring the error along.
    const Error error(Error::Kind::bad_input, call_name + ": " + message);
    if (state.is_busy) throw Error(error);
    if (!state.cycles) {
      if (!state.deferred) state.deferred = error;
      state.couple();
    }
    while (state.forecast) {
      state.context.model->failure = error;
      session.next();
    }
    throw Error(error);
  } else {
    state.registering_alone(call_name, refuse);
  }
}

}  // namespace kalmia
