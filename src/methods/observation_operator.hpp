#pragma once

#include "core/coroutine.hpp"
#include "coupling/context.hpp"
#include "coupling/cycle_state.hpp"
#include "coupling/model_side_operator.hpp"
#include "obs/piecewise_interpolation.hpp"
#include "obs/quality_control.hpp"
#include "variational/scaled_observations.hpp"

namespace kalmia {

class Scheduler;

/// The one source of predictions, innovations and the linear H, for every method. H is the
/// interpolation or the user's operator, and then the mean over each superobservation.
///
/// It works on CycleState::observations, whose records keep their order from open() on. All calls
/// are collective.
class ObservationOperator {
 public:
  /// `scheduler` is null when files are analysed.
  ObservationOperator(const Context& context, CycleState& cycle, Scheduler* scheduler);

  // The stages of a cycle, in their order.

  /// Checks the records, moves each to the rank that holds its place, and plans the operators.
  void open(ObservationSet arrived);
  /// For the forecast that crosses the window; null if the model need not take any values.
  ModelSideOperator* model_side() { return model_side_ ? &*model_side_ : nullptr; }
  /// Predicts; draws missing values from the truth; sets the prior statistics.
  void compare();
  bool tests_outliers() const { return quality_.tests_outliers(); }
  /// Outliers, thinning and superobservations. `spreads` is as in Method::background_spreads.
  void check_quality(std::span<const double> spreads);
  /// Calls before_analysis, and moves the predictions with the state that it changes.
  Coroutine call_before_analysis();
  /// Sets the posterior statistics of the records that it can.
  void compare_posterior();

  // For the methods.

  /// H on other members, as at the window's end. It may load them into the model.
  Coroutine predict_other(Ensemble& other, Matrix& predicted,
                          Interpolation::Members whose = Interpolation::Members::others);
  /// The built-in part of H on the members; zero for records that it does not cover.
  Matrix interpolate(MemberView states, Index members) const;
  /// How much that part can change if each value of the ensemble mean changes by up to `sizes`.
  Matrix bound_change(const Matrix& sizes) const;
  /// That part as a linear operator about the ensemble mean, for the records in use.
  ScaledObservations linear() const;
  /// Sets the predictions after the ensemble has crossed the window once more. What
  /// before_analysis changed in them stays.
  void predict_after_second_forecast();

  /// For the methods that have a background covariance, and in 4-D.
  const Interpolation& interpolation() const { return interpolation_->whole(); }
  /// Whether the user's operator predicts a record.
  bool has_operator(Index record) const;
  /// For some such records, all as at the window's end.
  ModelSideOperator operator_model_side(const std::vector<Index>& records, Index columns) const;
  /// Whether the built-in operator reads each observation at its own time.
  bool is_4d() const { return is_4d_; }
  /// The time at which the model is compared with an observation of this window.
  double stop_for(double time) const;
  /// The same for a record as it arrived, before a superobservation changed its time.
  double stop_of(Index record) const { return stops_.empty() ? cycle_.window.end : stops_[record]; }

  /// The predictions that interpolating the analysis cannot give, as an ensemble that a filter
  /// updates beside the state; nothing if no rank has any. take_posterior() reads it.
  std::optional<Ensemble> unrepeatable_predictions() const;
  void take_posterior(const Ensemble& predictions);
  /// The record of each of its rows.
  std::vector<Index> unrepeatable_records() const;
  /// Sets all predictions after a filter has changed the state, and that ensemble if there is one.
  void predict_between_passes(const Ensemble& state, const Ensemble* predictions);

 private:
  void plan_sampling(const std::vector<Source>& sources);
  /// Without the superobservations.
  void predict(bool is_prior);
  void set_prior_statistics();
  Jacobian jacobian_at_mean() const;
  Coroutine follow_state(Ensemble& forecast, Matrix& change);
  /// Those of the repeatable records.
  Matrix repeat_predictions(const Ensemble& state) const;

  const Context& context_;
  CycleState& cycle_;
  Scheduler* scheduler_;
  OperatorSetup setup_;
  QualityControl quality_;
  bool is_4d_;
  Index at_once_;

  // Of the present window
  std::vector<Source> sources_;
  std::optional<PiecewiseInterpolation> interpolation_;
  std::optional<ModelSideOperator> model_side_;
  std::vector<Index> operator_records_;  // their requests come first, and the stencil points' after
  std::vector<Request> operator_requests_;
  Index field_points_ = 0;
  std::vector<double> stops_;  // empty unless 4-D
  Superobservations superobservations_;
  std::vector<bool> is_repeatable_;  // by interpolating the state at the window's end
  Matrix edits_;    // what before_analysis itself added to the predictions; empty without it
  Matrix changes_;  // the same, with what followed from the state
};

}  // namespace kalmia
