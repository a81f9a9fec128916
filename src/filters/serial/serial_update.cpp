#include "filters/serial/serial_update.hpp"

#include "filters/serial/serial_column.hpp"
#include "filters/serial/serial_sweep.hpp"

namespace kalmia {
namespace {

class SerialUpdate final : public LocalUpdate {
 public:
  SerialUpdate(ScalarUpdate update, const Kernels& kernels)
      : update_(std::move(update)), kernels_(kernels) {}

  HaloNeeds halo_needs() const override { return {.is_serial = true}; }

  /// A column with few values cannot fill the lanes by itself.
  std::optional<LaneLimits> lane_limits(const LocalProblem& /*problem*/, const Ensemble& /*target*/,
                                        const GridShare& grid, Index fields) const override {
    if (!grid.mesh || fields * grid.levels > 12) return std::nullopt;
    return LaneLimits{};
  }

  ColumnUpdateMaker prepare(const LocalProblem& problem,
                            const HaloObservations& halo) const override {
    const auto swept = std::make_shared<const Matrix>(
        sweep_observations(problem.layout, halo, problem.observations, problem.members,
                           problem.localization, update_, problem.step));
    std::vector<Origin> all;
    if (!problem.lane_limits.empty())
      std::ranges::transform(halo.entries(), std::back_inserter(all), Origin::of);
    const auto origins = std::make_shared<const Origins>(std::move(all), halo.points());
    return [this, &problem, &halo, swept, origins] {
      return std::make_unique<SerialColumn>(halo, *swept, *origins, problem.layout.geometry,
                                            problem.localization, kernels_);
    };
  }

 private:
  ScalarUpdate update_;
  const Kernels& kernels_;
};

}  // namespace

std::unique_ptr<LocalUpdate> serial_update(ScalarUpdate update, const Kernels* kernels) {
  return std::make_unique<SerialUpdate>(std::move(update),
                                        kernels != nullptr ? *kernels : best_kernels());
}

}  // namespace kalmia
