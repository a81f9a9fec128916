#pragma once

#include <vector>

#include "obs/placement.hpp"
#include "obs/vertical_search.hpp"

namespace kalmia {

/// Which values of which columns make up each prediction. A *term* is a weighted sum over corners.
/// Term i is the prediction of record i, unless that record is a formula of further terms. All
/// calls are collective.
class StencilPlan {
 public:
  /// A record whose quantity is evaluated at the observation.
  struct Composite {
    Index record;
    Index quantity;
    Range terms;
    Direction x_axis;
  };

  /// What settle() has done to the weights, where it has left out some corners.
  struct Reweighting {
    std::vector<Index> records;
    std::vector<double> weights;  ///< of all their corners
  };

  /// Plans for the active records whose source is a quantity or an element, and rejects those
  /// outside the grid or at a missing value. It puts the z of every record on the state's axis. The
  /// records must then keep their order.
  StencilPlan(const OperatorSetup& setup, const std::vector<Source>& sources,
              ObservationSet& observations);

  /// Finishes that work for the records whose vertical coordinate depends on the state.
  void settle(const Ensemble& ensemble, ObservationSet& observations);

  Reweighting reweighting() const;
  /// In place of settle(), for a second plan of the records that the first one covered.
  void reweigh(const Reweighting& changes);

  std::vector<std::uint8_t> is_covered;  ///< for each record
  std::vector<Composite> composites;
  std::vector<Range> corners;   ///< of each term
  std::vector<double> weights;  ///< of each corner; 0 if it is left out
  std::vector<int> holders;     ///< of each corner
  ExchangePlan route;           ///< from corners to stencil points
  std::vector<StencilPoint> points;
  std::vector<OwnHeight> own_heights;  ///< of each point; empty if no grid has them

 private:
  void prepare_meshes(const std::vector<Source>& sources, const ObservationSet& observations);
  void find_holders();
  /// Of all the terms of a record that is covered.
  Range corners_of(Index record) const;
  bool add_term(Index term, Index quantity, Index grid, const VerticalTarget& target,
                Record& record);
  void add_corner(const Corner& corner, const StencilRequest& request);
  void add_record(Index index, const Source& source, Record& record);
  void load_what_is_asked() const;
  std::vector<StencilAnswer> answer(const Ensemble* ensemble);
  void judge(const Ensemble* ensemble, ObservationSet& observations);
  StencilAnswer judge_term(Range range, const std::vector<StencilAnswer>& answers);
  void locate_others(const std::vector<Source>& sources, ObservationSet& observations) const;

  const OperatorSetup& setup_;
  std::vector<StencilRequest> requests_;  // of each corner; after they are sent, of each point
  std::vector<std::shared_ptr<const Mesh>> meshes_;  // of each grid, while the corners are chosen
  std::vector<bool> joins_previous_;
  std::vector<Corner> found_;
  std::vector<double> planned_weights_;
  std::vector<std::pair<Index, double>> fixed_z_;  // of some records
  bool needs_state_ = false;
};

}  // namespace kalmia
