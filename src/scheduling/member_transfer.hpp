#pragma once
// Moving single members between a task and the ranks that hold the ensemble, with no collective.

#include <list>

#include "scheduling/member_forecast.hpp"

namespace kalmia {

/// The tags of a dynamic schedule, which has a communicator to itself.
enum DynamicTag : int { report_tag, order_tag, request_tag, member_tag, result_tag, receipt_tag };

/// A message with that tag, from any rank, if one has come.
std::optional<MPI_Status> probe(const Communicator& comm, DynamicTag tag);

/// What a tile asks of each rank that holds a part of it. A negative column means none.
struct MemberRequest {
  Index deliver = -1;  ///< the column for the result that is in the fields
  Index fetch = -1;    ///< the column to put there next
};

/// On a model rank. Returns once every holder has stored the result. Collective on the task.
class MemberClient {
 public:
  MemberClient(Communicator comm, Model& model, const EnsembleForecast& ensemble_forecast,
               const TileMemory& increments)
      : comm_(std::move(comm)),
        model_(model),
        ensemble_forecast_(ensemble_forecast),
        increments_(increments) {}
  void run(MemberRequest request);

 private:
  Communicator comm_;
  Model& model_;
  const EnsembleForecast& ensemble_forecast_;
  const TileMemory& increments_;
  Matrix outbox_, inbox_;
};

/// Serves the clients from this rank's share. It touches no model memory, and never waits.
class MemberServer {
 public:
  MemberServer(Communicator comm, const Model& model, const EnsembleForecast& ensemble_forecast)
      : comm_(std::move(comm)), model_(model), ensemble_forecast_(ensemble_forecast) {}
  /// Does what it can, and says whether there was anything to do.
  bool poll();
  bool is_idle() const { return visits_.empty(); }

 private:
  struct Visit {
    int peer;
    const Link* link;
    MemberRequest request;
    Matrix inbox, outbox;
    Transfers incoming, outgoing, receipt;
  };
  void welcome(int peer, MemberRequest request);
  void take_result(Visit& visit);

  Communicator comm_;
  const Model& model_;
  const EnsembleForecast& ensemble_forecast_;
  std::list<Visit> visits_;
  std::vector<Matrix> spare_;
};

}  // namespace kalmia
