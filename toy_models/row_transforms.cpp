#include "toy_models/row_transforms.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>

namespace kalmia::toy {

using std::numbers::pi;

RowTransform::RowTransform(Index size, Boundary boundary)
    : boundary_(boundary),
      period_(boundary == Boundary::walls ? size + 1 : size),
      sines_(period_),
      fft_(period_) {
  for (Index j = 0; j < period_; ++j) sines_[j] = std::sin(pi * double(j) / double(period_));
}

void RowTransform::operator()(const double* from, double* to) {
  boundary_ == Boundary::walls ? sine(from, to) : hartley(from, to);
}

double RowTransform::gain() const {
  return boundary_ == Boundary::walls ? double(period_) / 2 : double(period_);
}

double RowTransform::eigenvalue(Index k) const {
  const double half_waves = double(boundary_ == Boundary::walls ? k + 1 : 2 * k);
  return 4 * std::pow(std::sin(pi * half_waves / double(2 * period_)), 2);
}

// Cooley, Lewis and Welch's folding, which halves the FFT that an odd extension would need. Its
// imaginary parts are the even coefficients, and its real parts the steps between the odd ones.
void RowTransform::sine(const double* from, double* to) {
  const Index n = period_;
  for (Index j = 1; j < n; ++j) {
    const double value = from[j - 1];
    const double mirrored = from[n - j - 1];
    fft_.values[j] = sines_[j] * (value + mirrored) + 0.5 * (value - mirrored);
  }
  fft_.run();
  const auto& spectrum = fft_.spectrum;
  double odd = to[0] = 0.5 * spectrum[0].real();
  for (Index k = 1; 2 * k < n; ++k) {
    to[2 * k - 1] = -spectrum[k].imag();
    if (2 * k + 1 < n) to[2 * k] = odd += spectrum[k].real();
  }
}

void RowTransform::hartley(const double* from, double* to) {
  std::copy_n(from, period_, fft_.values.begin());
  fft_.run();
  const auto& spectrum = fft_.spectrum;
  to[0] = spectrum[0].real();
  for (Index k = 1; 2 * k <= period_; ++k) {
    to[k] = spectrum[k].real() - spectrum[k].imag();
    to[period_ - k] = spectrum[k].real() + spectrum[k].imag();
  }
}

}  // namespace kalmia::toy
