#pragma once
// The bounded normal rank histogram (BNRH) of the quantile-conserving ensemble filter (Anderson
// 2022, 2023; Anderson et al. 2024).

#include <array>
#include <span>
#include <vector>

#include "core/numbers.hpp"
#include "filters/equations/eakf.hpp"

namespace kalmia {

/// The values that a quantity can take.
struct Support {
  double least = -infinity;
  double most = infinity;
};

/// The distribution F of an ensemble. Its N members part N + 1 regions of equal mass. The mass is
/// even between neighbours, and a normal tail beyond the outermost ones. A rank is (N + 1) F.
class RankHistogram {
 public:
  explicit RankHistogram(Index members);

  /// A member beyond a bound counts as on it. Returns false if all members are then equal: there
  /// is no distribution, and no other call may follow.
  bool fit(std::span<const double> members, Support support);

  const std::vector<double>& sorted() const { return sorted_; }
  const Support& support() const { return support_; }

  double rank_of(double value) const;
  double value_at_rank(double rank) const;
  /// Φ⁻¹(F(x)), and its inverse. They keep their precision far out in both tails.
  double probit_of(double value) const;
  double value_at_probit(double probit) const;

 private:
  /// e(t) = (N + 1) Φ(−k − t/s) is the share of an unbounded tail that lies farther out than t.
  struct Tail {
    double outermost;
    double outward;  ///< −1 or 1
    double bound;
    double cut_off;  ///< e at the bound

    double gap() const { return outward * (bound - outermost); }
    bool is_even() const { return 1 - cut_off < 0.01; }
  };

  double unbounded_share(double distance) const;
  double share_beyond(const Tail& tail, double value) const;
  double value_with_share(const Tail& tail, double share) const;

  double regions_;  // N + 1
  double k_;        // −Φ⁻¹(1 / (N + 1))
  Support support_;
  double spread_ = 0;
  std::vector<double> sorted_;
  std::array<Tail, 2> tails_{};
  mutable std::vector<double> probits_;  // of the ranks 0, ½, 1, …; each made when first needed
};

/// Moves each member to the value that has its prior quantile in the posterior. `prior` must be
/// fitted to the problem's predictions. The observation's error is truncated at the bounds.
void bounded_rank_histogram_posterior(const RankHistogram& prior, const ScalarProblem& problem,
                                      std::span<double> posterior);

/// The same without bounds, as a ScalarUpdate: the rank histogram filter with DART's defaults.
void rectangular_rank_histogram_increments(const ScalarProblem& problem,
                                           std::span<double> increments);

/// Multiplies the anomalies of the members' probits by a factor, so they stay within the bounds.
void inflate_probits(RankHistogram& scratch, Support support, double factor,
                     std::span<double> members);

}  // namespace kalmia
