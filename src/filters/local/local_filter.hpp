#pragma once

#include "filters/local/local_update.hpp"

namespace kalmia {

/// An analysis for each column, or for each level of each, with the observations in its reach.
/// Results are the same to the bit on any number of ranks and threads.
class LocalFilter final : public Filter {
 public:
  LocalFilter(Localization localization, const LocalOptions& options,
              std::unique_ptr<LocalUpdate> update)
      : localization_(std::move(localization)), options_(options), update_(std::move(update)) {}

  void analyse(std::span<Ensemble* const> targets, ObservationSet& observations,
               const AnalysisStep& step) override;

 private:
  Localization localization_;
  LocalOptions options_;
  std::unique_ptr<LocalUpdate> update_;
};

}  // namespace kalmia
