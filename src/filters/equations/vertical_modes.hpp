#pragma once

#include <functional>
#include <span>
#include <vector>

#include "linalg/matrix.hpp"

namespace kalmia {

/// Functions l₁ … l_M of height, for which Σ lₖ(z) lₖ(z′) is close to the vertical taper, and is
/// exactly 1 for z = z′: the leading eigenvectors of the taper's matrix, rescaled at each height.
class VerticalModes {
 public:
  /// One mode of ones, which localizes nothing.
  VerticalModes();
  /// `heights` ascend. The modes hold at least `variance_kept` of the matrix's trace.
  VerticalModes(std::vector<double> heights, const std::function<double(double distance)>& taper,
                double variance_kept);

  Index count() const { return modes_.rows(); }
  /// Linear between the heights, and constant beyond them. A value without a height gets the
  /// direction that correlates best with the whole column.
  void at(double height, std::span<double> values) const;

 private:
  std::vector<double> heights_;
  Matrix modes_;  // a column for each height, and then one for no height
};

}  // namespace kalmia
