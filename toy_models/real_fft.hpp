#pragma once

#include <complex>
#include <vector>

#include "kalmia/types.hpp"

namespace kalmia::toy {

/// The discrete Fourier transform of n real values, by Cooley and Tukey's method. It is quick if n
/// has only small prime factors.
class RealFft {
 public:
  using Complex = std::complex<double>;

  explicit RealFft(Index n);
  /// Takes `values` to coefficients 0, …, n/2 of `spectrum`.
  void run();

  std::vector<double> values;
  std::vector<Complex> spectrum;

 private:
  /// The transform of every `step`th input, from `first` on.
  void transform(Index first, Index step, Complex* to);
  void combine(Index radix, Index length, Index step, Complex* parts);
  void unpack();

  bool is_packed_;  // whether two real values form one complex input
  Index size_;
  std::vector<Complex> inputs_;
  std::vector<Complex> roots_;       // e^(−2πik / size)
  std::vector<Complex> half_roots_;  // e^(−πik / size)
  std::vector<Complex> terms_;
};

}  // namespace kalmia::toy
