#pragma once

#include "scheduling/dispatch_server.hpp"
#include "scheduling/failure_policy.hpp"

namespace kalmia {

/// Takes the requests for parking that this rank's model has made.
std::vector<ParkingRequest> take_requests(PendingRequests& pending);

/// Each idle task takes the next member. A model rank that holds a share of the ensemble serves it
/// from a second thread, so that it holds no one up while it is in the model.
class DynamicSchedule {
 public:
  /// Whether MPI allows that thread, or ranks that only filter make it needless. Collective.
  static bool is_possible(const TaskSplit& split);
  /// The rank that decides; it holds a share.
  static int dispatch_server_rank(const TaskSplit& split) {
    return split.filter_ranks > 0 ? int(split.model_ranks()) : 0;
  }

  /// Collective.
  DynamicSchedule(const Context& context, PendingRequests& requests, Parking& parking,
                  const FailurePolicy& policy, Log& voice, double time_limit);

  /// All ranks end with the same parking and failures. Collective.
  Coroutine advance(const EnsembleForecast& ensemble_forecast, MemberForecast& member_forecast,
                    std::vector<ForecastFailure>& failures);

 private:
  class Service;
  Coroutine work(const EnsembleForecast& ensemble_forecast, MemberForecast& member_forecast,
                 Service& service);
  Order ask(Report::Kind kind, bool is_parked = false);
  std::vector<ForecastFailure> share(const std::vector<ForecastFailure>& mine) const;

  const Context& context_;
  PendingRequests& requests_;
  Parking& parking_;
  const FailurePolicy& policy_;
  Log& voice_;
  double time_limit_;
  Communicator comm_;
  RuntimeEstimator runtimes_;
  double round_seconds_ = 0;  // in the last ensemble forecast
};

}  // namespace kalmia
