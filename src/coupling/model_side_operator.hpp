#pragma once

#include "coupling/callbacks.hpp"
#include "coupling/model.hpp"
#include "obs/interpolation.hpp"

namespace kalmia {

/// A value that the model's side must provide for each member: a stencil point, or an operator's
/// prediction.
struct Request {
  Index grid;
  StencilPoint stencil_point;  ///< its column is one of this rank's share, and its time is a stop
  Index type = -1;             ///< of the observation, if the user's operator predicts it
  Observation observation;
};

/// Takes values from a member while it is in the model, and brings them to the ranks that asked.
class ModelSideOperator {
 public:
  /// Some adjacent values, and the tile or holder at the other end.
  struct Batch {
    int peer;
    Range values;
  };

  using Visit = std::function<void(const std::string& type, std::span<const Observation>,
                                   std::span<double> values)>;

  /// Collective.
  ModelSideOperator(const Model& model, const Callbacks& callbacks,
                    const std::vector<ObservationType>& types, const std::vector<Request>& requests,
                    Index columns);

  /// When the model must stop, ascending; alike on all ranks.
  std::vector<double> stops() const;
  /// On a model rank: samples the member in the fields. Operators may throw.
  void take(double time);
  /// Brings what each task has taken into the assigned column of the results. Collective.
  void collect(const Assignment& assignment);
  /// The reverse, for adjoints.
  void distribute(const Assignment& assignment);

  /// The types that the user's operators predict on some rank.
  std::vector<std::string> operator_types() const;
  /// On a model rank: shows each of them with its values in `taken`, which `visit` may change.
  void visit_operators(const Visit& visit);

  double& result(Index request, Index column) { return results(places_[request], column); }

  // The two ends of collect(), for a scheduler that moves members one at a time.
  std::vector<double> taken;
  std::vector<Batch> by_holder;
  Matrix results;
  std::vector<Batch> by_tile;

 private:
  using Occasion = std::pair<double, Index>;  // a time and a type

  void visit_one(Index type, const std::vector<Index>& indices, const Visit& visit);
  void transfer(const Assignment& assignment, bool is_collecting);

  const Model& model_;
  const Callbacks& callbacks_;
  std::vector<std::string> type_names_;
  std::vector<Index> places_;                      // of each request, in the results
  std::vector<Request> asked_;                     // of this rank's tile
  std::map<Occasion, std::vector<Index>> agenda_;  // with every rank's occasions
};

}  // namespace kalmia
