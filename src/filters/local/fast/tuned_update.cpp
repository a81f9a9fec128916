#include "filters/local/fast/tuned_update.hpp"

#include "filters/local/block.hpp"
#include "filters/local/fast/batch_analysis.hpp"
#include "filters/local/fast/column_analysis.hpp"

namespace kalmia {
namespace {

class TunedColumns final : public ColumnUpdate {
 public:
  TunedColumns(const LocalProblem& problem, const HaloObservations& halo, Scheme scheme,
               const Kernels& kernels)
      : ColumnUpdate(halo),
        search_(halo, problem.layout.geometry, problem.localization.horizontal),
        singly_(halo, problem.localization.vertical, scheme, problem.options.max_observations,
                kernels, problem.members, is_reached),
        in_lanes_(halo, problem.localization.vertical, kernels, problem.members) {}

  bool find_observations(std::span<const Position> positions,
                         const std::vector<std::uint8_t>& is_allowed) override {
    nearby_ = search_.around(positions, is_allowed);
    return !nearby_.empty();
  }

  void analyse(const Column& column) override { singly_.analyse(column, nearby_); }

  void analyse_batches(const ColumnRun& run) override {
    const auto& [block, positions, is_live, open] = run;
    const Kernels& kernels = in_lanes_.kernels();
    for (Index first = 0; first < std::ssize(positions); first += kernels.lanes) {
      const Index columns = std::min(kernels.lanes, std::ssize(positions) - first);
      if (std::ranges::max(is_live.subspan(first, columns)) == 0) continue;
      const LaneWeights& nearby =
          search_.around_all(positions.subspan(first, columns), block.allowed_types(), kernels);
      if (nearby.size() == 0) continue;
      const SimdBatch batch = block.batch(open(), first);
      if (!in_lanes_.analyse(batch, nearby, block.lane_limits(), is_reached)) continue;
      block.take_apart(batch, columns, taken_apart_);
      for (Index c = 0; c < columns; ++c)
        singly_.analyse(block.column(taken_apart_.data(), c), search_.around_lane(c));
      block.put_together(taken_apart_, columns, batch);
    }
  }

 private:
  NeighbourSearch search_;
  ColumnAnalysis singly_;
  BatchAnalysis in_lanes_;
  std::span<const Weighted> nearby_;
  Matrix taken_apart_;
};

class TunedUpdate final : public LocalUpdate {
 public:
  TunedUpdate(Scheme scheme, const Kernels& kernels, bool may_batch)
      : scheme_(scheme), kernels_(kernels), may_batch_(may_batch) {}

  HaloNeeds halo_needs() const override { return {.has_noise = scheme_ == Scheme::enkf}; }

  std::optional<LaneLimits> lane_limits(const LocalProblem& problem, const Ensemble& target,
                                        const GridShare& grid, Index fields) const override {
    const bool is_exact_letkf = scheme_ == Scheme::etkf && problem.options.max_observations == 0 &&
                                problem.options.stride == 1;
    if (!may_batch_ || !is_exact_letkf) return std::nullopt;
    return choose_lane_limits(target, grid, fields, problem.observations, problem.localization);
  }

  ColumnUpdateMaker prepare(const LocalProblem& problem,
                            const HaloObservations& halo) const override {
    return [this, &problem, &halo] {
      return std::make_unique<TunedColumns>(problem, halo, scheme_, kernels_);
    };
  }

 private:
  Scheme scheme_;
  const Kernels& kernels_;
  bool may_batch_;
};

}  // namespace

std::unique_ptr<LocalUpdate> tuned_update(Scheme scheme, const Kernels* kernels, bool may_batch) {
  return std::make_unique<TunedUpdate>(scheme, kernels != nullptr ? *kernels : best_kernels(),
                                       may_batch);
}

}  // namespace kalmia
