#pragma once

#include "core/coroutine.hpp"
#include "coupling/context.hpp"
#include "coupling/cycle_state.hpp"
#include "variational/covariance.hpp"

namespace kalmia {

class Scheduler;

/// The covariance that [background] describes, or the user's. Calls are collective.
class Background {
 public:
  /// Rejects settings that describe none.
  explicit Background(const Context& context, CycleState& cycle);

  /// Before each forecast. Before the first, it sets the state to the initial ensemble's mean and
  /// gathers the samples.
  Coroutine prepare(Scheduler& scheduler);
  /// Before each analysis.
  void update();
  /// Frees all that it holds; the covariance is not needed again.
  void discard();

  bool is_users() const { return bool(context_.callbacks.covariance); }
  /// Empty if it is the user's.
  const CovarianceTerms& terms() const { return terms_; }
  Vector multiply(const Vector& x);

 private:
  enum class Samples { none, file, initial, climatology, present };

  void choose_covariance();
  void choose_samples();
  void read_localization();
  Coroutine draw_initial_members(Scheduler& scheduler);
  Coroutine run_climatology(Scheduler& scheduler);
  void build(const Ensemble* samples);
  Vector multiply_by_users(const Vector& x);
  void check_symmetry();

  const Context& context_;
  CycleState& cycle_;
  double scale_;
  double ensemble_weight_ = 0;
  Reach modelled_reach_{0, 0};
  Reach localization_;
  Vector deviations_;  // NaN where the samples give them
  Samples samples_ = Samples::none;
  bool is_built_ = false;
  CovarianceTerms terms_;
  std::optional<CovarianceOperator> product_;
  double users_norm_ = 0;  // the most that the user's has stretched a vector
};

/// The members' mean in the rows that are analysed, and zero in the others.
Vector analysed_mean(const Ensemble& ensemble);
/// Sets the rows that are not missing, carried ones too, to the members' mean.
void take_mean(const Ensemble& ensemble, Vector& state);
/// Zeroes the rows that are not analysed.
void keep_analysed(const Layout& layout, Vector& x);
/// Standard normal in the analysed rows, alike on any layout.
Vector random_state(const Layout& layout, const RandomStream& random, Index member);

/// For each analysed field, its entry in the table `by_field`, or else `otherwise`. Rejects an
/// entry that names no analysed field.
std::vector<double> values_by_field(const Context& context, const std::string& by_field,
                                    double otherwise);
/// Each field's value in its analysed rows.
Vector spread_over_rows(const Layout& layout, const std::vector<double>& by_field);

}  // namespace kalmia
