// The Session before its run: what the model registers.

#include "restart/heartbeat.hpp"
#include "session/session_access.hpp"
#include "session/session_state.hpp"

namespace kalmia {
namespace {

std::vector<double> copy_of(Session::Coordinates values) { return {values.begin(), values.end()}; }

}  // namespace

Session::Session(MPI_Comm world, const Config& config)
    : state_(telling_launcher([&] { return State::open(world, config); })) {}
Session::Session(Session&&) noexcept = default;
Session& Session::operator=(Session&&) noexcept = default;
Session::~Session() = default;

MPI_Comm Session::model_comm() const { return state_->split.model_comm.handle(); }
Index Session::task() const { return state_->split.task; }
Index Session::tasks() const { return state_->split.tasks; }
Index Session::members() const {
  return state_->cycle.ensemble.layout ? state_->cycle.ensemble.members : state_->members;
}

Grid Session::add_grid(Coordinates x, Coordinates y, Coordinates z, std::array<Index, 2> first) {
  return state_->add_grid("add_grid",
                          {Tile::Kind::rectilinear, {}, copy_of(x), copy_of(y), copy_of(z), first});
}

Grid Session::add_curvilinear_grid(Index nx, Coordinates x, Coordinates y, Coordinates z,
                                   std::array<Index, 2> first) {
  return state_->add_grid(
      "add_curvilinear_grid",
      {Tile::Kind::curvilinear, {nx}, copy_of(x), copy_of(y), copy_of(z), first});
}

Grid Session::add_tiled_grid(std::span<const GridTile> tiles, Coordinates z) {
  return state_->add_tiled_grid("add_tiled_grid", Tile::Kind::rectilinear, tiles, z);
}

Grid Session::add_tiled_curvilinear_grid(std::span<const GridTile> tiles, Coordinates z) {
  return state_->add_tiled_grid("add_tiled_curvilinear_grid", Tile::Kind::curvilinear, tiles, z);
}

Grid Session::add_unstructured_grid(std::span<const Index> numbers, Coordinates x, Coordinates y,
                                    Coordinates z) {
  return state_->add_grid("add_unstructured_grid", {Tile::Kind::unstructured,
                                                    {},
                                                    copy_of(x),
                                                    copy_of(y),
                                                    copy_of(z),
                                                    {},
                                                    {numbers.begin(), numbers.end()}});
}

void Session::set_triangles(Grid grid, std::span<const Index> corners) {
  state_->registering("set_triangles",
                      [&](const auto&) { state_->registry.set_triangles(grid, corners); });
}

void Session::set_heights(Grid grid, Coordinates z) {
  state_->registering("set_heights", [&](const auto&) { state_->registry.set_heights(grid, z); });
}

void Session::set_mask(Grid grid, std::span<const int> is_valid) {
  state_->registering("set_mask", [&](const auto&) { state_->registry.set_mask(grid, is_valid); });
}

void Session::add_field(const std::string& name, Grid grid, Array values, Role role) {
  state_->registering("add_field", [&](const auto&) {
    state_->registry.tile(grid);
    state_->registry.add_field(name, grid, values, role);
  });
}

void Session::add_surface_field(const std::string& name, Grid grid, Array values, Role role) {
  state_->registering("add_surface_field", [&](const auto&) {
    state_->registry.add_surface_field(name, grid, values, role);
  });
}

void Session::add_carried(const std::string& name, Bytes state) {
  state_->registering("add_carried",
                      [&](const auto&) { state_->registry.add_carried(name, state); });
}

void Session::add_parameter(const std::string& name, Array values, Role role) {
  state_->registering("add_parameter",
                      [&](const auto&) { state_->registry.add_parameter(name, values, role); });
}

void Session::add_perturbation(const std::string& field, Array values) {
  state_->registering("add_perturbation",
                      [&](const auto&) { state_->registry.add_perturbation(field, values); });
}

void Session::add_observations(const std::string& type, std::span<const Observation> observations) {
  const GuestScope guest;
  try {
    state_->queue.add(type, observations);
  } catch (const Error& error) {
    SessionAccess::reject_call(*this, "add_observations", error.what());
  }
}

void Session::set_operator(const std::string& type, Grid grid, Operator predict) {
  state_->registering_alone("set_operator", [&] {
    if (task() < 0) return;
    state_->registry.tile(grid);
    if (!predict) reject("the operator of '{}' is empty", type);
    state_->context.callbacks.operators[type] = hosted(std::move(predict));
    state_->context.callbacks.operator_grids[type] = static_cast<Index>(grid);
  });
}

void Session::on_initial(std::function<void(Index)> fill) {
  state_->registering_alone("on_initial",
                            [&] { state_->context.callbacks.initial = hosted(std::move(fill)); });
}

void Session::after_load(Advance callback) {
  state_->registering_alone(
      "after_load", [&] { state_->context.callbacks.after_load = hosted(std::move(callback)); });
}

void Session::before_take(Advance callback) {
  state_->registering_alone(
      "before_take", [&] { state_->context.callbacks.before_take = hosted(std::move(callback)); });
}

void Session::on_window(std::function<void(const Window&)> supply) {
  state_->registering_alone("on_window",
                            [&] { state_->context.callbacks.window = hosted(std::move(supply)); });
}

void Session::before_analysis(EnsembleCallback callback) {
  state_->registering_alone(
      "before_analysis", [&] { state_->context.callbacks.before = hosted(std::move(callback)); });
}

void Session::after_analysis(EnsembleCallback callback) {
  state_->registering_alone("after_analysis",
                            [&] { state_->context.callbacks.after = hosted(std::move(callback)); });
}

void Session::after_smoothing(EnsembleCallback callback) {
  state_->registering_alone(
      "after_smoothing", [&] { state_->context.callbacks.smoothed = hosted(std::move(callback)); });
}

void Session::set_analysis(EnsembleCallback analyse) {
  state_->registering_alone(
      "set_analysis", [&] { state_->context.callbacks.analysis = hosted(std::move(analyse)); });
}

void Session::set_transform(EnsembleCallback forward, EnsembleCallback inverse) {
  state_->registering_alone("set_transform", [&] {
    if (bool(forward) != bool(inverse)) reject("a transform needs its inverse");
    state_->context.callbacks.forward = hosted(std::move(forward));
    state_->context.callbacks.inverse = hosted(std::move(inverse));
  });
}

void Session::set_update(Update update) {
  state_->registering_alone("set_update",
                            [&] { state_->context.callbacks.update = hosted(std::move(update)); });
}

void Session::set_increment(Increment increment) {
  state_->registering_alone(
      "set_increment", [&] { state_->context.callbacks.increment = hosted(std::move(increment)); });
}

void Session::set_local_filter(LocalEquations analyse) {
  state_->registering_alone("set_local_filter", [&] {
    state_->context.callbacks.local_filter = hosted(std::move(analyse));
  });
}

void Session::set_linear_model(Advance tangent, Advance adjoint) {
  state_->registering_alone("set_linear_model", [&] {
    state_->context.callbacks.tangent = hosted(std::move(tangent));
    state_->context.callbacks.adjoint = hosted(std::move(adjoint));
  });
}

void Session::set_linear_operator(const std::string& type, Operator tangent,
                                  AdjointOperator adjoint) {
  state_->registering_alone("set_linear_operator", [&] {
    if (task() < 0) return;
    Callbacks& callbacks = state_->context.callbacks;
    if (!callbacks.operators.contains(type))
      reject("'{}' has no operator: call set_operator first", type);
    if (!tangent || !adjoint) reject("'{}' needs both a tangent and an adjoint", type);
    callbacks.linear_operators[type] = {hosted(std::move(tangent)), hosted(std::move(adjoint))};
  });
}

void Session::set_covariance(EnsembleCallback multiply) {
  state_->registering_alone("set_covariance", [&] {
    state_->context.callbacks.covariance = hosted(std::move(multiply));
  });
}

}  // namespace kalmia
