#pragma once
// Fast real transforms that make the second difference along a row diagonal.

#include "toy_models/decomposition.hpp"
#include "toy_models/real_fft.hpp"

namespace kalmia::toy {

enum class Boundary { walls, periodic };

/// The sine transform between walls, where the values vanish, or else Hartley's. Each is its own
/// inverse, but for a factor.
class RowTransform {
 public:
  /// `size` does not count the walls.
  RowTransform(Index size, Boundary boundary);

  /// `from` and `to` may be the same.
  void operator()(const double* from, double* to);
  /// The factor by which two transforms multiply.
  double gain() const;
  /// What minus the second difference multiplies coefficient k by.
  double eigenvalue(Index k) const;

 private:
  void sine(const double* from, double* to);
  void hartley(const double* from, double* to);

  Boundary boundary_;
  Index period_;  ///< the number of intervals
  Vector sines_;
  RealFft fft_;
};

}  // namespace kalmia::toy
