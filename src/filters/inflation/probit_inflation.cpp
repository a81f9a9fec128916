#include "filters/inflation/probit_inflation.hpp"

#include <vector>

#include "core/threads.hpp"
#include "filters/inflation/relaxation.hpp"
#include "linalg/moments.hpp"

namespace kalmia {

void inflate_probits_of_rows(Ensemble& ensemble, std::span<const double> factors,
                             const Marginals& marginals, int threads) {
  const Layout& layout = *ensemble.layout;
  std::vector<double> plain_factors(factors.begin(), factors.end());
  for (Index field = 0; field < std::ssize(layout.fields); ++field) {
    const Marginal marginal = marginal_of(marginals, layout, field);
    if (layout.fields[field].role != Role::analysed || marginal.is_gaussian) continue;
    const std::vector<Range> pieces = in_pieces({layout.rows_of(layout.fields[field])}, 2048);
    for_each_in_parallel(std::ssize(pieces), threads, [&](Index piece, int /*thread*/) {
      RankHistogram scratch(ensemble.members);
      std::vector<double> members(ensemble.members);
      for (Index row = pieces[piece].begin; row < pieces[piece].end; ++row) {
        plain_factors[row] = 1;
        if (layout.is_missing[row] != 0) continue;
        for (Index m = 0; m < ensemble.members; ++m) members[m] = ensemble.values(row, m);
        inflate_probits(scratch, marginal.support, factors[row], members);
        for (Index m = 0; m < ensemble.members; ++m) ensemble.values(row, m) = members[m];
      }
    });
  }
  inflate_rows(ensemble, plain_factors, threads);
}

}  // namespace kalmia
