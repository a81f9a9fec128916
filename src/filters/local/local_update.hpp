#pragma once

#include "filters/local/column_update.hpp"
#include "filters/local/simd_batch.hpp"

namespace kalmia {

struct LocalOptions {
  Index max_observations = 0;  ///< of each type in a domain; 0 for all
  Index stride = 1;
  bool may_lend = true;        ///< columns to less busy ranks
  double lattice_spacing = 0;  ///< on which the observations' terms are summed; 0 for none
  bool is_single = false;      ///< the precision of the arithmetic, where the update has a choice
};

/// What one local analysis reads. It outlives the ColumnUpdates.
struct LocalProblem {
  const Layout& layout;  ///< of the state
  Index members;
  const ObservationSet& observations;  ///< this rank's own
  const Localization& localization;
  const LocalOptions& options;
  const AnalysisStep& step;
  /// Those of the blocks that are batched. They are known by the time of LocalUpdate::prepare.
  std::vector<LaneLimits> lane_limits = {};
};

/// The part of a local filter that differs between filters. LocalFilter does the rest: masks,
/// levels, threads, the halo and load balancing. A new filter needs only dense_update.
class LocalUpdate {
 public:
  /// Each thread calls it once, perhaps at the same time.
  using ColumnUpdateMaker = std::function<std::unique_ptr<ColumnUpdate>()>;

  virtual ~LocalUpdate() = default;

  virtual HaloNeeds halo_needs() const { return {}; }
  virtual bool needs_row_labels() const { return false; }
  /// Given only if the columns of some fields of a grid are to be packed in SimdBatches.
  /// Collective.
  virtual std::optional<LaneLimits> lane_limits(const LocalProblem& /*problem*/,
                                                const Ensemble& /*target*/,
                                                const GridShare& /*grid*/, Index /*fields*/) const {
    return std::nullopt;
  }
  /// Does the work that comes before any column. It is collective if the halo is a serial one;
  /// otherwise it is called for each of the Patches.
  virtual ColumnUpdateMaker prepare(const LocalProblem& problem,
                                    const HaloObservations& halo) const = 0;
};

}  // namespace kalmia
