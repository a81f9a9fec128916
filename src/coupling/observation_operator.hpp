#pragma once

#include "core/coroutine.hpp"
#include "coupling/model_side_operator.hpp"
#include "coupling/run.hpp"
#include "obs/quality_control.hpp"

namespace kalmia {

/// Takes one window's observations, Run::observations, from their arrival to their comparison with
/// the ensemble. The records keep their order from open() on. All calls are collective.
class ObservationOperator {
 public:
  explicit ObservationOperator(Run& run);

  /// Checks the records, moves each to the rank that holds its place, and plans the operators.
  void open(ObservationSet arrived);
  /// For the ensemble forecast that crosses the window; null if the model need not take any values.
  ModelSideOperator* model_side() { return model_side_ ? &*model_side_ : nullptr; }
  /// Sets the predictions, from the ensemble as it is now and from what the model-side operator
  /// took.
  void predict(const Ensemble& ensemble);
  /// Predicts, and returns by how much each record's prior mean exceeds the result: by nothing, but
  /// for a superobservation. The second call predicts after another forecast, and adds that.
  std::vector<double> prediction_offsets(const Ensemble& ensemble);
  void predict(const Ensemble& ensemble, const std::vector<double>& offsets);
  /// The operators on other members, as at the window's end. It may load them into the model.
  Coroutine predict_other(Ensemble& other, Matrix& predicted);
  /// Predicts; draws missing values from the truth; sets the prior statistics; checks the quality.
  void compare(const Ensemble& ensemble);
  /// The built-in operator on the members as they are now; zero for records that it does not cover.
  Matrix interpolate(const Ensemble& ensemble) const;
  /// Moves the predictions by as much as interpolate() has changed since it gave `earlier`.
  void follow_change(const Matrix& earlier, const Ensemble& ensemble);
  /// Sets the posterior statistics of the records that it can.
  void compare_posterior(const Ensemble& ensemble);

  const Interpolation& interpolation() const { return *interpolation_; }
  /// Whether the user's operator predicts a record.
  bool has_operator(Index record) const;
  /// For some such records, all as at the window's end.
  ModelSideOperator operator_model_side(const std::vector<Index>& records, Index columns) const;
  /// Whether the built-in operator reads each observation at its own time.
  bool is_4d() const { return is_4d_; }
  /// The time at which the model is compared with an observation of this window.
  double stop_for(double time) const;
  /// Whether interpolating the state at the window's end gives the record's prediction.
  bool is_repeatable(Index record) const;

  /// The predictions of the other active records as an ensemble, for a filter to update beside the
  /// state; nothing if no rank has any. take_posterior() sets their statistics from it.
  std::optional<Ensemble> unrepeatable_predictions() const;
  void take_posterior(const Ensemble& predictions);
  /// Sets all predictions after a filter has changed the state, and that ensemble if there is one.
  void predict_between_passes(const Ensemble& state, const Ensemble* predictions);

 private:
  void plan_sampling(const std::vector<Source>& sources);
  std::vector<Index> unrepeatable_records() const;

  Run& run_;
  QualityControl quality_;
  bool is_4d_;
  std::optional<Interpolation> interpolation_;
  std::optional<ModelSideOperator> model_side_;
  std::vector<Index> operator_records_;  // their requests come first, and the stencil points' after
  std::vector<Request> operator_requests_;
  std::vector<double> interpolated_means_;
};

}  // namespace kalmia
