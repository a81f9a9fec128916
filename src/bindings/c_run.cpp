// The C calls for the split, the observations, the run and the checks.

#include "bindings/handles.hpp"
#include "core/text.hpp"

using namespace kalmia;
using namespace kalmia::bindings;

namespace {

kalmia_forecast c_forecast(const Forecast& forecast) {
  return {forecast.member, forecast.cycle, forecast.start, forecast.end};
}

kalmia_status count(const kalmia_session* session, const char* call, Index (Session::*get)() const,
                    int64_t* result) {
  return on_this_rank(session, call,
                      [&](kalmia_session& s) { *required(result, call) = (s.session.*get)(); });
}

using Check = std::vector<std::string> (Session::*)(const Session::Advance&);

kalmia_status check(kalmia_session* session, const char* call, Check run, kalmia_advance_fn advance,
                    void* user, const char** mistakes) {
  return on_all_ranks(session, call, [&](kalmia_session& s) {
    *required(mistakes, "mistakes") = "";
    s.findings = join((s.session.*run)(advance_of("advance", advance, user)), "\n");
    *mistakes = s.findings.c_str();
  });
}

template <class Value>
auto operator_of(const char* name, int (*apply)(const kalmia_observation*, Index, Value*, void*),
                 void* user) {
  return [=](std::span<const Observation> observations, std::span<Value> values) {
    call_back(name, apply, reinterpret_cast<const kalmia_observation*>(observations.data()),
              std::ssize(observations), values.data(), user);
  };
}

}  // namespace

Session::Advance bindings::advance_of(const char* name, kalmia_advance_fn advance, void* user) {
  required(advance, name);
  return [=](const Forecast& forecast) {
    const kalmia_forecast request = c_forecast(forecast);
    call_back(name, advance, &request, user);
  };
}

kalmia_status kalmia_model_comm(const kalmia_session* session, MPI_Comm* comm) {
  return on_this_rank(session, "model_comm",
                      [&](kalmia_session& s) { *required(comm, "comm") = s.session.model_comm(); });
}

kalmia_status kalmia_task(const kalmia_session* session, int64_t* task) {
  return count(session, "task", &Session::task, task);
}

kalmia_status kalmia_tasks(const kalmia_session* session, int64_t* tasks) {
  return count(session, "tasks", &Session::tasks, tasks);
}

kalmia_status kalmia_members(const kalmia_session* session, int64_t* members) {
  return count(session, "members", &Session::members, members);
}

kalmia_observation kalmia_blank_observation(int64_t number) {
  return {number, absent, absent, absent, absent, absent, absent, -1};
}

kalmia_status kalmia_add_observations(kalmia_session* session, const char* type,
                                      const kalmia_observation* observations, int64_t count) {
  return on_all_ranks(session, "add_observations", [&](kalmia_session& s) {
    std::vector<Observation> added;
    for (const kalmia_observation& o : items(observations, count, "observations"))
      added.push_back({o.number, o.x, o.y, o.z, o.time, o.value, o.error_sd, o.column});
    s.session.add_observations(required(type, "type"), added);
  });
}

kalmia_status kalmia_on_window(kalmia_session* session, kalmia_window_fn supply, void* user) {
  return on_all_ranks(session, "on_window", [&](kalmia_session& s) {
    required(supply, "supply");
    s.session.on_window([=](const Window& window) {
      const kalmia_window stretch{window.cycle, window.start, window.end};
      call_back("on_window", supply, &stretch, user);
    });
  });
}

kalmia_status kalmia_set_operator(kalmia_session* session, const char* type, kalmia_grid grid,
                                  kalmia_operator_fn predict, void* user) {
  return on_all_ranks(session, "set_operator", [&](kalmia_session& s) {
    s.session.set_operator(required(type, "type"), grid_of(s, grid),
                           operator_of("operator", required(predict, "predict"), user));
  });
}

kalmia_status kalmia_run(kalmia_session* session, kalmia_advance_fn advance, void* user) {
  return on_all_ranks(session, "run", [&](kalmia_session& s) {
    s.session.run(advance_of("advance", advance, user));
  });
}

kalmia_status kalmia_next(kalmia_session* session, kalmia_forecast* forecast) {
  bool is_over = false;
  const kalmia_status status = on_all_ranks(session, "next", [&](kalmia_session& s) {
    required(forecast, "forecast");
    const std::optional<Forecast> next = s.session.next();
    is_over = !next;
    if (next) *forecast = c_forecast(*next);
  });
  return is_over ? KALMIA_DONE : status;
}

kalmia_status kalmia_step(kalmia_session* session, double* time) {
  bool is_over = false;
  const kalmia_status status = on_all_ranks(session, "step", [&](kalmia_session& s) {
    is_over = !s.session.step(*required(time, "time"));
  });
  return is_over ? KALMIA_DONE : status;
}

kalmia_status kalmia_step_integer(kalmia_session* session, int64_t* time) {
  bool is_over = false;
  const kalmia_status status = on_all_ranks(session, "step", [&](kalmia_session& s) {
    is_over = !s.session.step(*required(time, "time"));
  });
  return is_over ? KALMIA_DONE : status;
}

kalmia_status kalmia_after_load(kalmia_session* session, kalmia_advance_fn callback, void* user) {
  return on_all_ranks(session, "after_load", [&](kalmia_session& s) {
    s.session.after_load(advance_of("after_load", required(callback, "callback"), user));
  });
}

kalmia_status kalmia_before_take(kalmia_session* session, kalmia_advance_fn callback, void* user) {
  return on_all_ranks(session, "before_take", [&](kalmia_session& s) {
    s.session.before_take(advance_of("before_take", required(callback, "callback"), user));
  });
}

kalmia_status kalmia_current_forecast(const kalmia_session* session, kalmia_forecast* forecast) {
  return on_this_rank(session, "current_forecast", [&](kalmia_session& s) {
    *required(forecast, "forecast") = c_forecast(s.session.current_forecast());
  });
}

kalmia_status kalmia_fail(kalmia_session* session, const char* reason) {
  return on_this_rank(session, "fail", [&](kalmia_session& s) {
    s.session.fail(reason == nullptr ? "no reason given" : reason);
  });
}

kalmia_status kalmia_park(kalmia_session* session, int64_t task) {
  return on_this_rank(session, "park", [&](kalmia_session& s) { s.session.park(task); });
}

kalmia_status kalmia_unpark(kalmia_session* session, int64_t task) {
  return on_this_rank(session, "unpark", [&](kalmia_session& s) { s.session.unpark(task); });
}

kalmia_status kalmia_request_checkpoint(kalmia_session* session) {
  return on_this_rank(session, "request_checkpoint",
                      [](kalmia_session& s) { s.session.request_checkpoint(); });
}

kalmia_status kalmia_statistic(const kalmia_session* session, const char* name, double* value) {
  return on_this_rank(session, "statistic", [&](kalmia_session& s) {
    *required(value, "value") = s.session.statistic(required(name, "name"));
  });
}

kalmia_status kalmia_set_linear_model(kalmia_session* session, kalmia_advance_fn tangent,
                                      kalmia_advance_fn adjoint, void* user) {
  return on_all_ranks(session, "set_linear_model", [&](kalmia_session& s) {
    s.session.set_linear_model(
        advance_of("tangent", tangent, user),
        adjoint == nullptr ? Session::Advance() : advance_of("adjoint", adjoint, user));
  });
}

kalmia_status kalmia_set_linear_operator(kalmia_session* session, const char* type,
                                         kalmia_operator_fn tangent,
                                         kalmia_adjoint_operator_fn adjoint, void* user) {
  return on_all_ranks(session, "set_linear_operator", [&](kalmia_session& s) {
    s.session.set_linear_operator(required(type, "type"),
                                  operator_of("tangent", required(tangent, "tangent"), user),
                                  operator_of("adjoint", required(adjoint, "adjoint"), user));
  });
}

kalmia_status kalmia_check_coupling(kalmia_session* session, kalmia_advance_fn advance, void* user,
                                    const char** mistakes) {
  return check(session, "check_coupling", &Session::check_coupling, advance, user, mistakes);
}

kalmia_status kalmia_check_linear_model(kalmia_session* session, kalmia_advance_fn advance,
                                        void* user, const char** mistakes) {
  return check(session, "check_linear_model", &Session::check_linear_model, advance, user,
               mistakes);
}
