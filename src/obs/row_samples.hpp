#pragma once

#include <cstdint>
#include <optional>
#include <span>
#include <vector>

#include "linalg/kernels.hpp"
#include "linalg/member_view.hpp"
#include "obs/vertical_search.hpp"

namespace kalmia {

/// Copies of the rows of a state that some stencil points read, with each row's members side by
/// side. Observations share rows and come in any order. Here each row is read once, in the order of
/// memory.
class RowSamples {
 public:
  /// For points that are all of fields. Nothing if they read more than `most_rows`.
  static std::optional<RowSamples> plan(const Layout& layout, std::span<const StencilPoint> points,
                                        Index most_rows);

  Index size() const { return std::ssize(rows_); }
  void read(MemberView states, Range members, int threads);

  /// sums[j] += weight × the point's StencilPoint::blend in member j of those that were read last.
  void add(Index point, double weight, std::span<double> sums) const {
    const auto [lower, upper, share] = blends_[point];
    kernels_->add_blend(weight, values_.column(lower).data(), values_.column(upper).data(), share,
                        std::ssize(sums), sums.data());
  }
  void prefetch(Index point) const {
    const Blend blend = blends_[point];
    for (Index j = 0; j < values_.rows() && size() > 0; j += widest_vector) {
      __builtin_prefetch(values_.column(blend.lower).data() + j);
      if (blend.upper_weight != 0) __builtin_prefetch(values_.column(blend.upper).data() + j);
    }
  }

 private:
  struct Blend {
    std::int32_t lower;  // among the rows
    std::int32_t upper;
    double upper_weight;
  };

  const Kernels* kernels_ = &best_kernels();
  std::vector<Index> rows_;
  std::vector<Blend> blends_;  // of each point
  Matrix values_;
};

}  // namespace kalmia
