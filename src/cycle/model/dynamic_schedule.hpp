#pragma once

#include "cycle/model/dispatch_desk.hpp"
#include "cycle/model/losses.hpp"

namespace kalmia {

/// Takes the wishes for parking that this rank's model has made.
std::vector<ParkingWish> take_wishes(Run& run);

/// Each idle task takes the next member. A model rank that holds a share of the ensemble serves it
/// from a second thread, so that it holds no one up while it is in the model.
class DynamicSchedule {
 public:
  /// Whether MPI allows that thread, or ranks that only filter make it needless. Collective.
  static bool is_possible(const TaskSplit& split);
  /// The rank that decides; it holds a share.
  static int desk_rank(const TaskSplit& split) {
    return split.filter_ranks > 0 ? int(split.model_ranks()) : 0;
  }

  /// Collective.
  DynamicSchedule(Run& run, Parking& parking, const Losses& losses, Log& voice, double time_limit);

  /// All ranks end with the same parking and mishaps. Collective.
  Routine advance(const Leg& leg, Passage& passage, std::vector<Mishap>& mishaps);

 private:
  class Service;
  Routine work(const Leg& leg, Passage& passage, Service& service);
  Order ask(Report::Kind kind, bool is_parked = false);
  std::vector<Mishap> share(const std::vector<Mishap>& mine) const;

  Run& run_;
  Parking& parking_;
  const Losses& losses_;
  Log& voice_;
  double time_limit_;
  Communicator comm_;
  Pace pace_;
  double round_seconds_ = 0;  // in the last leg
};

}  // namespace kalmia
