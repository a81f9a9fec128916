#pragma once

#include "cycle/callbacks.hpp"
#include "cycle/model/model.hpp"
#include "obs/interpolation.hpp"

namespace kalmia {

/// A value that the model's side must provide for each member: a tap, or an operator's prediction.
struct Request {
  Index grid;
  Tap tap;          ///< its column is one of this rank's share, and its time is a stop
  Index type = -1;  ///< of the observation, if the user's operator predicts it
  Observation observation;
};

/// Takes values from a member while it is in the model, and brings them to the ranks that asked.
class Sampler {
 public:
  /// Some adjacent values, and the tile or holder at the other end.
  struct Batch {
    int peer;
    Range values;
  };

  /// Collective.
  Sampler(const Model& model, const Callbacks& callbacks, const std::vector<ObservationType>& types,
          const std::vector<Request>& requests, Index columns);

  /// When the model must stop, ascending; alike on all ranks.
  std::vector<double> stops() const;
  /// On a model rank: samples the member in the fields. Operators may throw.
  void take(double time);
  /// Brings what each task has taken into the assigned column of the results. Collective.
  void collect(const Assignment& assignment);

  double result(Index request, Index column) const { return results(places_[request], column); }

  // The two ends of collect(), for a scheduler that moves members one at a time.
  std::vector<double> taken;
  std::vector<Batch> by_holder;
  Matrix results;
  std::vector<Batch> by_tile;

 private:
  using Occasion = std::pair<double, Index>;  // a time and a type

  const Model& model_;
  std::vector<const Session::Operator*> operators_;  // by type
  std::vector<Index> places_;                        // of each request, in the results
  std::vector<Request> asked_;                       // of this rank's tile
  std::map<Occasion, std::vector<Index>> agenda_;    // with every rank's occasions
};

}  // namespace kalmia
