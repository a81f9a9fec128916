// The C callbacks that take part in the analysis, and the view that they get.

#include "bindings/handles.hpp"

struct kalmia_view {
  const kalmia::EnsembleView& ensemble;
};

using namespace kalmia;
using namespace kalmia::bindings;

namespace {

Session::EnsembleCallback callback_of(const char* name, kalmia_ensemble_fn callback, void* user) {
  required(callback, name);
  return [=](EnsembleView& ensemble) {
    kalmia_view view{ensemble};
    call_back(name, callback, &view, user);
  };
}

kalmia_status set_callback(kalmia_session* session, const char* call,
                           void (Session::*set)(Session::EnsembleCallback),
                           kalmia_ensemble_fn callback, void* user) {
  return on_all_ranks(session, call, [&](kalmia_session& s) {
    (s.session.*set)(callback_of(call, required(callback, "callback"), user));
  });
}

const EnsembleView& ensemble_of(const kalmia_view* view) {
  return required(view, "view")->ensemble;
}

template <class Value>
kalmia_status ask(const kalmia_view* view, const char* call, Value (EnsembleView::*get)() const,
                  Value* result) {
  return guarded(call, [&] { *required(result, "result") = (ensemble_of(view).*get)(); });
}

template <class Item>
const Item* data_or_null(std::span<const Item> values) {
  return values.empty() ? nullptr : values.data();
}

}  // namespace

kalmia_status kalmia_before_analysis(kalmia_session* session, kalmia_ensemble_fn callback,
                                     void* user) {
  return set_callback(session, "before_analysis", &Session::before_analysis, callback, user);
}

kalmia_status kalmia_after_analysis(kalmia_session* session, kalmia_ensemble_fn callback,
                                    void* user) {
  return set_callback(session, "after_analysis", &Session::after_analysis, callback, user);
}

kalmia_status kalmia_after_smoothing(kalmia_session* session, kalmia_ensemble_fn callback,
                                     void* user) {
  return set_callback(session, "after_smoothing", &Session::after_smoothing, callback, user);
}

kalmia_status kalmia_set_analysis(kalmia_session* session, kalmia_ensemble_fn analyse, void* user) {
  return set_callback(session, "set_analysis", &Session::set_analysis, analyse, user);
}

kalmia_status kalmia_set_covariance(kalmia_session* session, kalmia_ensemble_fn multiply,
                                    void* user) {
  return set_callback(session, "set_covariance", &Session::set_covariance, multiply, user);
}

kalmia_status kalmia_set_transform(kalmia_session* session, kalmia_ensemble_fn forward,
                                   kalmia_ensemble_fn inverse, void* user) {
  return on_all_ranks(session, "set_transform", [&](kalmia_session& s) {
    s.session.set_transform(callback_of("forward", forward, user),
                            callback_of("inverse", inverse, user));
  });
}

kalmia_status kalmia_set_update(kalmia_session* session, kalmia_update_fn update, void* user) {
  return on_all_ranks(session, "set_update", [&](kalmia_session& s) {
    required(update, "update");
    s.session.set_update([=](const EnsembleView& prior, EnsembleView& posterior) {
      const kalmia_view before{prior};
      kalmia_view after{posterior};
      call_back("update", update, &before, &after, user);
    });
  });
}

kalmia_status kalmia_set_increment(kalmia_session* session, kalmia_increment_fn increment,
                                   void* user) {
  return on_all_ranks(session, "set_increment", [&](kalmia_session& s) {
    required(increment, "increment");
    s.session.set_increment([=](std::span<const double> predicted, double value, double error_sd,
                                std::span<double> increments) {
      call_back("increment", increment, predicted.data(), std::ssize(predicted), value, error_sd,
                increments.data(), user);
    });
  });
}

Session::LocalEquations bindings::local_filter_of(kalmia_local_filter_fn analyse, void* user) {
  required(analyse, "analyse");
  return [=](const LocalDomain& domain) {
    const kalmia_local_domain arrays{domain.members,
                                     std::ssize(domain.state) / domain.members,
                                     std::ssize(domain.values),
                                     domain.state.data(),
                                     domain.predicted.data(),
                                     domain.values.data(),
                                     domain.error_sds.data(),
                                     domain.weights.data()};
    call_back("local filter", analyse, &arrays, user);
  };
}

kalmia_status kalmia_set_local_filter(kalmia_session* session, kalmia_local_filter_fn analyse,
                                      void* user) {
  return on_all_ranks(session, "set_local_filter", [&](kalmia_session& s) {
    s.session.set_local_filter(local_filter_of(analyse, user));
  });
}

kalmia_status kalmia_view_comm(const kalmia_view* view, MPI_Comm* comm) {
  return ask(view, "view_comm", &EnsembleView::comm, comm);
}

kalmia_status kalmia_view_members(const kalmia_view* view, int64_t* members) {
  return ask(view, "view_members", &EnsembleView::members, members);
}

kalmia_status kalmia_view_cycle(const kalmia_view* view, int64_t* cycle) {
  return ask(view, "view_cycle", &EnsembleView::cycle, cycle);
}

kalmia_status kalmia_view_time(const kalmia_view* view, double* time) {
  return ask(view, "view_time", &EnsembleView::time, time);
}

kalmia_status kalmia_view_iteration(const kalmia_view* view, int64_t* iteration) {
  return ask(view, "view_iteration", &EnsembleView::iteration, iteration);
}

kalmia_status kalmia_view_field(const kalmia_view* view, const char* name,
                                kalmia_field_view* field) {
  return guarded("view_field", [&] {
    *required(field, "field") = {};
    const FieldView found = ensemble_of(view).field(required(name, "name"));
    *field = {found.data,
              found.columns,
              found.levels,
              found.member_stride,
              data_or_null(found.numbers),
              data_or_null(found.x),
              data_or_null(found.y)};
  });
}

kalmia_status kalmia_view_observations(const kalmia_view* view, kalmia_observation** observations,
                                       int64_t* count) {
  return guarded("view_observations", [&] {
    const std::span<Observation> all = ensemble_of(view).observations();
    *required(observations, "observations") = reinterpret_cast<kalmia_observation*>(all.data());
    *required(count, "count") = std::ssize(all);
  });
}

kalmia_status kalmia_view_observation_type(const kalmia_view* view, int64_t observation,
                                           const char** type) {
  return guarded("view_observation_type", [&] {
    const Index count = std::ssize(ensemble_of(view).observations());
    if (observation < 0 || observation >= count)
      mistake("this rank has {} observations, and none at position {} from 0", count, observation);
    *required(type, "type") = ensemble_of(view).observation_type(observation).c_str();
  });
}

kalmia_status kalmia_view_predicted(const kalmia_view* view, double** predicted, int64_t* size) {
  return guarded("view_predicted", [&] {
    const std::span<double> all = ensemble_of(view).predicted();
    *required(predicted, "predicted") = all.data();
    *required(size, "size") = std::ssize(all);
  });
}
