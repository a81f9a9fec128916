#pragma once

#include "methods/method.hpp"
#include "methods/variational/background.hpp"
#include "methods/variational/linear_operators.hpp"

namespace kalmia {

/// What psas, 3dvar, 4dvar and kf share.
class CovarianceMethod : public Method {
 public:
  explicit CovarianceMethod(const MethodSetup& setup);
  Coroutine forecast() override;
  Coroutine background_spreads(std::vector<double>& spreads) override;
  bool tests_outliers_by_background() const override;

 protected:
  /// Called when the state at the window's start is ready, and about to be advanced.
  virtual void open_window() {}
  /// The diagonal of the background covariance.
  virtual Vector background_variances();

  /// A copy of the one member.
  Vector state() const;
  Vector mean_state() const;
  void set_state(const Vector& values);
  /// Whether the member is still as given, on every rank.
  bool state_equals(const Vector& earlier) const;
  /// For a method that runs the model through the window again, and would lose such a change.
  void require_unchanged(const Vector& forecast) const;

  /// If the model will not take them to other fields, observations of carried ones are of no use.
  ScaledObservations observations(bool are_direct);
  /// The direct ones, linearised about the present mean.
  LinearisedObservations observations_about_mean();
  /// To every member. Those of a cycled ensemble also get new anomalies.
  void add_increment(const Vector& increment);
  /// After the run's last analysis, writes analysis_error.nc. Either may be empty.
  void write_error(const Vector& variances, const Vector& reduction) const;

  const std::string name_;
  Background background_;

 private:
  std::unique_ptr<Filter> anomaly_filter_;
};

std::unique_ptr<Method> make_psas(const MethodSetup& setup);
std::unique_ptr<Method> make_3dvar(const MethodSetup& setup);
std::unique_ptr<Method> make_4dvar(const MethodSetup& setup);
std::unique_ptr<Method> make_kalman_filter(const MethodSetup& setup);

}  // namespace kalmia
