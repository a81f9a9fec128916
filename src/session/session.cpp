// The Session while it runs: the three forms of the loop.

#include <cmath>

#include "core/text.hpp"
#include "restart/heartbeat.hpp"
#include "restart/signals.hpp"
#include "session/cycling.hpp"
#include "session/session_state.hpp"

namespace kalmia {

std::optional<Forecast> Session::next() {
  const GuestScope guest;
  State& state = *state_;
  if (state.is_busy) reject("run, next and step cannot be called from a callback");
  if (state.error) throw Error(*state.error);
  if (state.has_ended && state.is_abandoned) return std::nullopt;
  telling_launcher([&] { state.couple(); });
  state.forecast.reset();
  state.is_busy = true;
  try {
    telling_launcher([&] {
      state.alarm->guard([&] {
        if (!state.cycles)
          state.cycles.emplace(
              run_cycles(state.context, state.cycle, state.queue, state.requests, state.members));
        state.forecast = state.cycles->resume();
        // No rank reports success while another can still fail.
        if (!state.forecast && !std::exchange(state.has_ended, true))
          meet_ranks(state.alarm->world());
      });
    });
  } catch (const Error& error) {
    state.is_busy = false;
    state.error = error;
    pass_on_termination();
    throw;
  } catch (...) {
    state.is_busy = false;
    throw;
  }
  state.is_busy = false;
  if (!state.forecast) pass_on_termination();
  return state.forecast;
}

void Session::run(const Advance& advance) {
  while (const std::optional<Forecast> wanted = next()) {
    state_->is_busy = true;
    try {
      advance(*wanted);
    } catch (const Error& error) {
      state_->context.model->failure = error;
    } catch (const std::exception& error) {
      fail(error.what());
    } catch (...) {
      fail("an exception that is no std::exception was thrown");
    }
    state_->is_busy = false;
  }
}

bool Session::step(double& time) {
  const GuestScope guest;
  State& state = *state_;
  if (state.forecast && !state.context.model->failure) {
    const double length = time - std::exchange(state.last_step_time, time);
    const double beyond = time - state.forecast->end;
    // A real clock adds up rounding errors.
    const double tolerance = state.has_integer_clock ? 0.25 : length / 100;
    if (length > 0 && beyond < -tolerance) return true;
    if (!(length > 0) || beyond > tolerance) {
      state.context.model->failure.emplace(
          Error::Kind::bad_input,
          fmt::format(
              "the model's clock went from {:g} to {:g}, but must advance and land on "
              "{:g}. Call step once after each time step, and make time.interval a multiple of it.",
              time - length, time, state.forecast->end));
    }
  } else if (state.forecast && time > state.last_step_time &&
             time < state.forecast->end -
                        (state.has_integer_clock ? 0.25 : (time - state.last_step_time) / 100)) {
    state.last_step_time = time;  // the task's other ranks go on, and may wait for this one's halos
    return true;
  }
  const std::optional<Forecast> wanted = next();
  time = state.last_step_time = wanted ? wanted->start : state.cycle.window.end;
  return wanted.has_value();
}

template <class Integer>
bool Session::State::step_integer(Session& session, Integer& time) {
  const GuestScope guest;
  has_integer_clock = true;
  const double limit = std::min(double(std::numeric_limits<Integer>::max()), 0x1p53);
  const auto fits = [&](double t) {
    return std::abs(t) <= limit && std::abs(t - std::round(t)) < 1e-6;
  };
  auto clock = double(time);
  bool goes_on = session.step(clock);
  while (goes_on && !(fits(forecast->start) && fits(forecast->end))) {
    context.model->failure.emplace(
        Error::Kind::bad_input,
        fmt::format(
            "the model's clock is an integer, which cannot hold the time {}. Give time.start, "
            "time.interval and time.step as whole numbers in the clock's unit, up to {}.",
            fits(forecast->start) ? forecast->end : forecast->start, limit));
    goes_on = session.step(clock);
  }
  if (fits(clock)) time = Integer(std::llround(clock));
  return goes_on;
}

bool Session::step(Index& time) { return state_->step_integer(*this, time); }
bool Session::step(int& time) { return state_->step_integer(*this, time); }

Forecast Session::current_forecast() const {
  if (!state_->forecast) reject("no forecast is in progress");
  return *state_->forecast;
}

void Session::fail(const std::string& reason) {
  current_forecast();
  if (!state_->context.model->failure)
    state_->context.model->failure.emplace(Error::Kind::failure, reason);
}

namespace {

void request_parking(PendingRequests& requests, Index task, Index tasks, bool is_parked) {
  if (task < 0 || task >= tasks) reject("there is no task {} among the {}", task, tasks);
  requests.parking.emplace_back(task, is_parked);
}

}  // namespace

void Session::park(Index task) { request_parking(state_->requests, task, tasks(), true); }
void Session::unpark(Index task) { request_parking(state_->requests, task, tasks(), false); }
void Session::request_checkpoint() { state_->requests.checkpoint = true; }

double Session::statistic(const std::string& name) const {
  std::vector<std::string> known;
  for (const auto& [path, value] : state_->cycle.summary) {
    const auto* number = std::get_if<double>(&value);
    const auto* count = std::get_if<Index>(&value);
    const auto* list = std::get_if<std::vector<double>>(&value);
    if (list != nullptr && !list->empty()) {  // its entries are PATH.0, PATH.1 and so on
      const std::string stem = join(path, ".") + ".";
      for (std::size_t i = 0; name.starts_with(stem) && i < list->size(); ++i) {
        if (name == stem + std::to_string(i)) return (*list)[i];
      }
      known.push_back(stem + std::to_string(list->size() - 1));
    }
    if (number == nullptr && count == nullptr) continue;
    known.push_back(join(path, "."));
    if (known.back() == name) return number != nullptr ? *number : double(*count);
  }
  std::string error_name = name;  // which has no value before a twin's first analysis
  if (const auto& layout = state_->context.layout) {
    for (const Field& field : layout->fields) {
      const std::string stem = "fields." + field.name + ".";
      if (name.starts_with(stem)) error_name = name.substr(stem.size());
    }
  }
  if (error_name.starts_with("rmse.") || error_name.starts_with("spread.")) {
    if (name.ends_with(".analysis") || name.ends_with(".forecast")) return absent;
  }
  if (known.empty()) reject("there is no statistic '{}' before the run begins", name);
  reject("there is no statistic '{}' so far. The nearest is '{}'.", name,
         nearest_word(name, known));
}

}  // namespace kalmia
