#pragma once

#include "config/settings.hpp"
#include "grid/geometry.hpp"
#include "obs/observation_set.hpp"
#include "obs/superobservations.hpp"

namespace kalmia {

/// The checks that set an observation's status. Each acts only on records that are still active,
/// and gives the same result however the records are spread over the ranks.
class QualityControl {
 public:
  QualityControl(const Settings& settings, const Geometry& geometry);

  /// Before the operator: values and errors that cannot be used, and the types that are only
  /// evaluated. With `values_follow`, as in a twin experiment, a missing value is no fault.
  void check_records(ObservationSet& observations, bool values_follow) const;

  bool merges() const { return !merging_.sizes.empty(); }
  bool tests_outliers() const { return outlier_threshold_ < infinity; }
  /// After the operator: outliers, then thinning and superobservations, whose value, error and
  /// predictions it rewrites. The predictions of the `members` may be followed by that of a truth.
  /// `spreads`, unless empty, replace the members' own in the outlier test. Collective.
  Superobservations check_against_prior(const Communicator& comm, Index members,
                                        std::span<const double> spreads,
                                        ObservationSet& observations) const;

 private:
  struct Boxes {
    std::vector<double> sizes;       ///< horizontal, vertical, time; empty for no boxes
    std::vector<std::string> types;  ///< empty for all
  };
  using Reduction = std::function<void(ObservationSet&, std::span<const Index>)>;

  static Boxes boxes_from(const Settings& settings, const std::string& stem);
  ExchangePlan reduce_boxes(const Communicator& comm, const Boxes& boxes, const Reduction& reduce,
                            ObservationSet& observations) const;

  Geometry geometry_;
  double outlier_threshold_;
  std::vector<std::string> evaluated_types_;
  Boxes thinning_;
  Boxes merging_;
};

}  // namespace kalmia
