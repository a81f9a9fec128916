#include "toy_models/real_fft.hpp"

#include <numbers>

namespace kalmia::toy {
namespace {

Index radix_of(Index n) {
  if (n % 4 == 0) return 4;
  for (Index factor = 2; factor * factor <= n; ++factor) {
    if (n % factor == 0) return factor;
  }
  return n;
}

/// Without std::complex's slow care for infinities.
RealFft::Complex times(RealFft::Complex a, RealFft::Complex b) {
  return {a.real() * b.real() - a.imag() * b.imag(), a.real() * b.imag() + a.imag() * b.real()};
}

RealFft::Complex over_i(RealFft::Complex a) { return {a.imag(), -a.real()}; }

}  // namespace

RealFft::RealFft(Index n)
    : values(n),
      spectrum(n),
      is_packed_(n % 2 == 0),
      size_(is_packed_ ? n / 2 : n),
      inputs_(size_),
      terms_(size_) {
  const double angle = -2 * std::numbers::pi / double(size_);
  for (Index k = 0; k < size_; ++k) roots_.push_back(std::polar(1., double(k) * angle));
  for (Index k = 0; 2 * k < size_; ++k)
    half_roots_.push_back(k % 2 == 0 ? roots_[k / 2]
                                     : times(roots_[k / 2], std::polar(1., angle / 2)));
}

void RealFft::run() {
  for (Index j = 0; j < size_; ++j)
    inputs_[j] = is_packed_ ? Complex(values[2 * j], values[2 * j + 1]) : Complex(values[j]);
  transform(0, 1, spectrum.data());
  if (is_packed_) unpack();
}

void RealFft::transform(Index first, Index step, Complex* to) {
  const Index radix = radix_of(size_ / step);
  const Index length = size_ / step / radix;
  for (Index part = 0; part < radix; ++part) {
    if (length == 1) {
      to[part] = inputs_[first + part * step];
    } else {
      transform(first + part * step, step * radix, to + part * length);
    }
  }
  combine(radix, length, step, to);
}

void RealFft::combine(Index radix, Index length, Index step, Complex* parts) {
  for (Index k = 0; k < length; ++k) {
    const auto at = [&](Index part) -> Complex& { return parts[k + part * length]; };
    const auto turned = [&](Index part) { return times(at(part), roots_[part * k * step]); };
    if (radix == 4) {
      const Complex even_sum = at(0) + turned(2);
      const Complex even_difference = at(0) - turned(2);
      const Complex odd_sum = turned(1) + turned(3);
      const Complex odd_difference = over_i(turned(1) - turned(3));
      at(0) = even_sum + odd_sum;
      at(1) = even_difference + odd_difference;
      at(2) = even_sum - odd_sum;
      at(3) = even_difference - odd_difference;
    } else if (radix == 2) {
      const Complex odd = turned(1);
      at(1) = at(0) - odd;
      at(0) += odd;
    } else {
      for (Index part = 0; part < radix; ++part) terms_[part] = turned(part);
      for (Index q = 0; q < radix; ++q) {
        at(q) = terms_[0];
        for (Index part = 1; part < radix; ++part)
          at(q) += times(terms_[part], roots_[part * q % radix * length * step]);
      }
    }
  }
}

// Z = E + i O, where E and O are the transforms of the even and the odd values.
void RealFft::unpack() {
  const Complex mean = spectrum[0];
  spectrum[0] = mean.real() + mean.imag();
  spectrum[size_] = mean.real() - mean.imag();
  for (Index k = 1; 2 * k < size_; ++k) {
    const Complex mirrored = std::conj(spectrum[size_ - k]);
    const Complex even = 0.5 * (spectrum[k] + mirrored);
    const Complex odd = times(half_roots_[k], 0.5 * over_i(spectrum[k] - mirrored));
    spectrum[k] = even + odd;
    spectrum[size_ - k] = std::conj(even - odd);
  }
  if (size_ % 2 == 0) spectrum[size_ / 2] = std::conj(spectrum[size_ / 2]);
}

}  // namespace kalmia::toy
