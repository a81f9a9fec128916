#include "filters/local/fast/tuned_update.hpp"

#include "filters/local/block.hpp"
#include "filters/local/fast/batch_analysis.hpp"
#include "filters/local/fast/batching.hpp"
#include "filters/local/fast/column_analysis.hpp"
#include "filters/local/fast/observation_lattice.hpp"

namespace kalmia {
namespace {

class TunedColumns final : public ColumnUpdate {
 public:
  TunedColumns(const LocalProblem& problem, const HaloObservations& halo,
               std::shared_ptr<const Terms> terms, Scheme scheme, const Kernels& kernels)
      : ColumnUpdate(halo),
        search_(halo, problem.layout.geometry, problem.localization.horizontal),
        singly_(halo, problem.localization.vertical, scheme, problem.options.max_observations,
                kernels, problem.members, is_reached),
        terms_(std::move(terms)) {
    if (!terms_) return;
    in_doubles_.emplace(problem, halo, *terms_, scheme, kernels, is_reached);
    in_singles_.emplace(problem, halo, *terms_, scheme, kernels, is_reached);
  }

  bool find_observations(std::span<const Position> positions,
                         const std::vector<std::uint8_t>& is_allowed) override {
    nearby_ = search_.around(positions, is_allowed);
    return !nearby_.empty();
  }

  void analyse(const Column& column) override { singly_.analyse(column, nearby_); }

  void analyse_batches(const ColumnRun& run) override {
    run.block.lane_limits().is_single ? analyse_in(in_singles_.value(), run)
                                      : analyse_in(in_doubles_.value(), run);
  }

 private:
  template <class Real>
  void analyse_in(BatchAnalysis<Real>& in_lanes, const ColumnRun& run) {
    const auto& [block, positions, is_live, open, meanwhile] = run;
    for (Index first = 0; first < std::ssize(positions); first += in_lanes.lanes()) {
      if (!in_lanes.find_terms(positions.subspan(first), block.allowed_types())) continue;
      const SimdBatch batch = block.batch(open(), first);
      const Lanes<Real> is_left = in_lanes.analyse(batch, block.lane_limits(), meanwhile);
      for (Index lane = 0; lane < in_lanes.lanes(); ++lane) {
        if (is_left[lane] == 0) continue;
        const Column column = block.take_out(batch, lane, taken_out_);
        singly_.analyse(column,
                        search_.around(positions.subspan(first + lane), block.allowed_types()));
        block.put_back(column, batch, lane);
      }
    }
  }

  NeighbourSearch search_;
  ColumnAnalysis singly_;
  std::shared_ptr<const Terms> terms_;  // null if no block is batched
  std::optional<BatchAnalysis<double>> in_doubles_;
  std::optional<BatchAnalysis<float>> in_singles_;
  std::span<const Weighted> nearby_;
  Matrix taken_out_;
};

class TunedUpdate final : public LocalUpdate {
 public:
  TunedUpdate(Scheme scheme, const Kernels& kernels, bool may_batch)
      : scheme_(scheme), kernels_(kernels), may_batch_(may_batch) {}

  HaloNeeds halo_needs() const override { return {.has_noise = scheme_ == Scheme::enkf}; }

  std::optional<LaneLimits> lane_limits(const LocalProblem& problem, const Ensemble& target,
                                        const GridShare& grid, Index fields) const override {
    const LocalOptions& options = problem.options;
    if (!may_batch_ || scheme_ == Scheme::enkf || options.max_observations > 0 ||
        options.stride > 1)
      return std::nullopt;
    if (options.lattice_spacing > 0) check_lattice_spacing(problem);
    return choose_lane_limits(problem, *target.layout, grid, fields, scheme_);
  }

  ColumnUpdateMaker prepare(const LocalProblem& problem,
                            const HaloObservations& halo) const override {
    std::shared_ptr<const Terms> terms;
    if (!problem.lane_limits.empty()) terms = std::make_shared<Terms>(problem, halo, kernels_);
    return [this, &problem, &halo, terms] {
      return std::make_unique<TunedColumns>(problem, halo, terms, scheme_, kernels_);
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
