#pragma once

#include <functional>
#include <map>
#include <optional>
#include <string>

#include "filters/equations/bayesian_inflation.hpp"
#include "filters/equations/bnrh.hpp"
#include "filters/equations/sampling_error.hpp"
#include "filters/local/local_update.hpp"

namespace kalmia {

/// What the quantile-conserving filter assumes of a field, and of the observations of it.
struct Marginal {
  Support support;
  bool is_gaussian = false;  ///< it is not transformed, and has the EAKF's increments
};
/// By the field's name. Any other quantity is unbounded and not Gaussian.
using Marginals = std::map<std::string, Marginal>;
Marginal marginal_of(const Marginals& marginals, const Layout& layout, Index field);

/// The forms of the serial filter that look at each value by itself.
struct SerialVariant {
  ScalarUpdate update;  ///< if empty, the bounded rank histogram's
  bool is_probit = false;
  Marginals marginals = {};
  /// If given, the table for an ensemble size. It must last until the next call.
  std::function<const SamplingErrorTable&(Index members)> sampling_error = {};
  /// If given, it updates `estimates()`, which has λ and s for each of this rank's rows. Then no
  /// column may be lent, and the state must be the only target that has fields.
  std::optional<BayesianInflation> inflation = {};
  std::function<Matrix&()> estimates = {};
};

std::unique_ptr<LocalUpdate> serial_variant_update(SerialVariant variant);

}  // namespace kalmia
