#pragma once
// Gaussian anamorphosis: a rising map of each value that makes its ensemble more nearly Gaussian.

#include <map>

#include "obs/observation_set.hpp"
#include "parallel/ensemble.hpp"

namespace kalmia {

/// How one field is transformed.
struct AnamorphosisRule {
  enum class Kind { empirical, log, logit };
  Kind kind;
  std::string field;
  double least;  ///< finite for log and logit
  double most;   ///< finite for logit
};

/// The map for one row or observation, fitted to its members.
class GaussianMap {
 public:
  explicit GaussianMap(const AnamorphosisRule& rule) : rule_(&rule) {}

  /// `scores` comes from normal_scores, for as many members.
  void fit(std::span<const double> members, std::span<const double> scores);
  double forward(double value) const;
  double inverse(double score) const;
  bool is_inside(double value) const { return rule_->least < value && value < rule_->most; }

 private:
  /// Beyond the outermost member: it goes on at the slope of the outer quarter, and bends so that
  /// it never crosses the bound.
  struct Tail {
    double value, score, slope, room;
  };
  Tail tail(bool is_upper) const;

  const AnamorphosisRule* rule_;
  std::vector<double> values_;  // the empirical map's knots
  std::vector<double> scores_;
  std::array<double, 2> gaps_{};  // stand in for the distance from a bound that a value has reached
};

/// The standard normal quantiles of the ranks 0, ½, 1, …, N − 1, each at (rank + ½) / N.
std::vector<double> normal_scores(Index members);

/// Transforms some ensembles and their observations in place, and can undo that.
class Anamorphosis {
 public:
  /// The rules and the ensembles must outlive it.
  Anamorphosis(const std::vector<AnamorphosisRule>& rules, std::span<Ensemble* const> ensembles,
               ObservationSet& observations, int threads);

  bool is_identity() const { return rules_.empty(); }
  /// This rank's values that were on or beyond a bound of a log or logit.
  Index values_outside() const { return values_outside_; }

  /// Undoes the transform of ensembles[which], or of a copy of it. A value that has not changed in
  /// between gets its bits back.
  void invert(Index which, Ensemble& ensemble) const;
  /// Transforms new predictions of one record as its first were.
  void transform_predictions(Index record, std::span<double> predicted) const;

 private:
  template <class Change>
  void change_values(Index which, Ensemble& ensemble, Change change) const;
  void transform(const Layout& layout, ObservationSet& observations, Index members);

  const std::vector<AnamorphosisRule>& rules_;
  int threads_;
  std::vector<double> scores_;
  std::vector<std::vector<Matrix>> originals_;  // by ensemble and rule: (member, row of the field)
  std::map<Index, GaussianMap> observation_maps_;
  Index values_outside_ = 0;
};

}  // namespace kalmia
