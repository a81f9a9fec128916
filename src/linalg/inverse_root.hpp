#pragma once

#include <vector>

namespace kalmia {

/// The function x ↦ Σ weights[j] / (x + shifts[j]).
struct PoleSum {
  std::vector<double> shifts;
  std::vector<double> weights;
};

/// x^(−1/2) on [1, upper], to a relative error of about 1e-14, for `upper` up to 2⁴⁰. This is the
/// elliptic-function quadrature of Hale, Higham and Trefethen (2008), whose number of poles grows
/// only with the logarithm of `upper`.
const PoleSum& inverse_root_poles(double upper);
/// The same to about 1e-7, for single precision, with half as many poles.
const PoleSum& rough_inverse_root_poles(double upper);
/// (x^(−1/2) − 1) / (x − 1), which has the same poles.
const PoleSum& inverse_root_quotient_poles(double upper);

}  // namespace kalmia
