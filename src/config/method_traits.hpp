#pragma once

namespace kalmia {

/// What a value of filter.method is. The table in methods/table.cpp has them all.
struct MethodTraits {
  bool is_free_run = false;
  /// It advances members and updates them. The others correct a single state.
  bool is_ensemble_filter = false;
  bool is_local = false;   ///< an ensemble filter that heeds localization.radius
  bool is_serial = false;  ///< it takes one observation at a time
  /// It takes its covariance from [background].
  bool has_background = false;
  bool needs_tangent = false;  ///< of a linked model
  bool needs_adjoint = false;
  /// What to do when its errors outgrow its covariance. Null for an ensemble filter.
  const char* remedy = nullptr;

  // What sets some ensemble filters apart.
  bool perturbs_observations = false;
  bool weighs_members = false;  ///< by their likelihoods, and has no Kalman gain
  bool modulates = false;       ///< its members, to localize in model space
  bool minimises = false;       ///< over a window, with a forecast for each iteration
};

}  // namespace kalmia
