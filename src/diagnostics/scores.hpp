#pragma once

#include "diagnostics/history.hpp"

namespace kalmia {

/// The continuous ranked probability score of an ensemble, whose members this sorts.
double crps(std::span<double> members, double outcome);

/// Scores the ensemble as a distribution, by CRPS and rank histograms: the forecast against the
/// observations, and in a twin the analysis against the truth. A score costs far more for each
/// value than a moment does, so it takes a sample, the same on any layout, unless told to take all.
class Scores {
 public:
  struct Totals {
    double crps;  ///< the mean
    std::vector<double> ranks;
  };

  Scores(const Context& context, CycleState& cycle, bool takes_all);

  /// These two are collective.
  void record_observations();
  void record_truth();

  Index bins() const { return bins_; }
  Totals of_observations(const std::string& type, Range blocks) const;
  Totals of_truth(Range blocks) const;

 private:
  class Tally;
  bool is_sampled(const RandomStream& random, Index number, Index count) const;
  Totals totals(const std::string& history, Range blocks) const;

  const Context& context_;
  CycleState& cycle_;
  bool takes_all_;
  Index bins_;
  std::vector<double> noise_;
  std::optional<std::vector<std::pair<Index, Index>>> truth_rows_;  // local and global
};

}  // namespace kalmia
