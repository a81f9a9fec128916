#pragma once

#include "filters/equations/domain.hpp"
#include "filters/filter.hpp"

namespace kalmia {

/// The identity matrix, with the used observations of all ranks. Collective.
Domain identity_domain(const Ensemble& state, const ObservationSet& observations,
                       const RandomStream& random);

/// A global filter from equations that are a linear transform of the members, Xᵃ = x̄ + X T. Every
/// rank gathers all observations, and gets T as the analysis of the N × N identity matrix. Results
/// are the same to the bit on any number of ranks and threads.
class GlobalDenseFilter final : public Filter {
 public:
  explicit GlobalDenseFilter(Equations equations) : equations_(std::move(equations)) {}

  void analyse(std::span<Ensemble* const> targets, ObservationSet& observations,
               const AnalysisStep& step) override;

 private:
  Equations equations_;
};

}  // namespace kalmia
