#pragma once
// The messages between the tasks and the one rank that runs the Dispatcher.

#include "parallel/communicator.hpp"
#include "scheduling/dispatcher.hpp"

namespace kalmia {

/// From a task's first rank.
struct Report {
  enum class Kind : Index {
    idle,  ///< the answer comes when there is a member to take, or the ensemble forecast is over
    in_progress,
    finished,
    failed,
    empty_handed,  ///< at the start, or after giving up a member that was no longer wanted
  };
  Kind kind;
  std::optional<Error> error = {};
  std::vector<ParkingRequest> requests = {};
};

struct Order {
  Index column = -1;       ///< to take next
  bool is_wanted = false;  ///< of the member that the report was about
  bool is_parked = false;
  bool is_over = false;
};

/// Sends a report and waits for the answer; asleep, if the task is parked.
Order ask_dispatch_server(const Communicator& comm, int dispatch_server, const Report& report,
                          bool is_parked);

class DispatchServer {
 public:
  DispatchServer(Communicator comm, Index ranks_per_task, Dispatcher& dispatcher, Parking& parking)
      : comm_(std::move(comm)),
        ranks_per_task_(ranks_per_task),
        dispatcher_(dispatcher),
        parking_(parking) {}

  /// Answers what it can without waiting, and says whether a report had come.
  bool poll();

 private:
  void handle(Index task, const Report& report);
  void answer(Index task, Order order) const;

  Communicator comm_;
  Index ranks_per_task_;
  Dispatcher& dispatcher_;
  Parking& parking_;
  std::vector<Index> idle_;
};

}  // namespace kalmia
