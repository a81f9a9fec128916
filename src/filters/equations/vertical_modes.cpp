#include "filters/equations/vertical_modes.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "linalg/algebra.hpp"

namespace kalmia {
namespace {

void make_unit_length(std::span<double> values) {
  double sum = 0;
  for (const double value : values) sum += square(value);
  for (double& value : values) value = sum > 0 ? value / std::sqrt(sum) : 0;
}

/// A level far from the others has a mode to itself, which must be kept: or it would never change.
Index modes_to_keep(const SymmetricEigen& eigen, double variance_kept) {
  const Index levels = std::ssize(eigen.values);
  std::vector<double> variances(levels);
  double sum = 0;
  Index kept = 0;
  for (Index k = levels - 1; k >= 0 && eigen.values[k] > 1e-14 * eigen.values.back(); --k) {
    if (variance_kept < 1 && sum >= variance_kept * double(levels) &&
        std::ranges::min(variances) > 1e-4)
      break;
    sum += eigen.values[k];
    for (Index i = 0; i < levels; ++i)
      variances[i] += eigen.values[k] * square(eigen.vectors(i, k));
    ++kept;
  }
  return kept;
}

}  // namespace

VerticalModes::VerticalModes() : modes_(ones(1, 1)) {}

VerticalModes::VerticalModes(std::vector<double> heights,
                             const std::function<double(double)>& taper, double variance_kept)
    : heights_(std::move(heights)) {
  const Index levels = std::ssize(heights_);
  Matrix C(levels, levels);
  for (Index i = 0; i < levels; ++i) {
    for (Index j = 0; j < levels; ++j) C(i, j) = taper(std::abs(heights_[i] - heights_[j]));
  }
  const SerialBlas serial;
  const SymmetricEigen eigen = symmetric_eigen(std::move(C));
  modes_ = Matrix(modes_to_keep(eigen, variance_kept), levels + 1);
  for (Index i = 0; i < levels; ++i) {
    for (Index k = 0; k < count(); ++k)
      modes_(k, i) = std::sqrt(eigen.values[levels - 1 - k]) * eigen.vectors(i, levels - 1 - k);
    make_unit_length(modes_.column(i));
    for (Index k = 0; k < count(); ++k) modes_(k, levels) += modes_(k, i);
  }
  make_unit_length(modes_.column(levels));
}

void VerticalModes::at(double height, std::span<double> values) const {
  const Index levels = std::ssize(heights_);
  const auto copy = [&](Index i) { std::ranges::copy(modes_.column(i), values.begin()); };
  if (std::isnan(height) || levels == 0) return copy(levels);
  const Index above = std::ranges::lower_bound(heights_, height) - heights_.begin();
  if (above == levels) return copy(levels - 1);
  if (above == 0 || heights_[above] == height) return copy(above);
  const double way = (height - heights_[above - 1]) / (heights_[above] - heights_[above - 1]);
  for (Index k = 0; k < count(); ++k)
    values[k] = std::lerp(modes_(k, above - 1), modes_(k, above), way);
  make_unit_length(values);
}

}  // namespace kalmia
