#pragma once

#include "filters/filter.hpp"
#include "parallel/regridding.hpp"

namespace kalmia {

/// Runs another filter on a grid of its own: x += B (filter(F x) − F x), where F interpolates the
/// members to that grid and B interpolates back. Predictions still come from the model's grid.
class AnalysisGridFilter final : public Filter {
 public:
  /// Plans F and B for a state with this layout. Collective.
  AnalysisGridFilter(std::unique_ptr<Filter> inner, const Layout& layout,
                     const std::shared_ptr<const Mesh>& mesh);

  /// The number of values, on all ranks, that might be analysed but that B does not reach.
  Index unreached() const { return unreached_; }

  void analyse(std::span<Ensemble* const> targets, ObservationSet& observations,
               const AnalysisStep& step) override;

 private:
  /// An analysed field, in the model's layout and in this one.
  struct Link {
    Field original;
    Field copy;
    std::vector<Index> reached;  ///< of the original's points
  };

  Ensemble interpolated(const Ensemble& state) const;
  void add_back(const Matrix& increments, Matrix& values) const;

  std::unique_ptr<Filter> inner_;
  std::shared_ptr<Layout> layout_;
  std::vector<Regridding> forward_;  // by grid
  std::vector<Regridding> back_;
  std::vector<Link> links_;
  Index unreached_ = 0;
};

}  // namespace kalmia
