#include "filters/inflation/relaxation.hpp"

#include "core/threads.hpp"
#include "linalg/moments.hpp"

namespace kalmia {
namespace {

constexpr Index piece_rows = 192;
using PerRow = std::array<double, piece_rows>;

/// Calls work(rows, their means) on the analysed rows, a few at a time.
template <class Work>
void for_each_piece(const Ensemble& ensemble, int threads, Work work) {
  const std::vector<Range> pieces = in_pieces(ensemble.layout->analysed_rows(), piece_rows);
  for_each_in_parallel(std::ssize(pieces), threads, [&](Index piece, int /*thread*/) {
    PerRow means{};
    row_means(ensemble.view(), pieces[piece], ensemble.members, means.data());
    work(pieces[piece], means);
  });
}

void scale_anomalies(Ensemble& ensemble, Range rows, const PerRow& means, const double* factors) {
  ensemble.visit([&]<class Stored>(PanelOf<Stored> held) {
    for (Index m = 0; m < ensemble.members; ++m) {
      Stored* const values = held[m] + rows.begin;
#pragma omp simd
      for (Index i = 0; i < rows.size(); ++i)
        values[i] = Stored(values[i] + (factors[i] - 1) * (values[i] - means[i]));
    }
  });
}

}  // namespace

std::vector<double> row_spreads(const Ensemble& ensemble, int threads) {
  std::vector<double> spreads(ensemble.layout->rows());
  for_each_piece(ensemble, threads, [&](Range rows, const PerRow& means) {
    row_variances(ensemble.view(), rows, ensemble.members, means.data(), &spreads[rows.begin]);
    for (Index row = rows.begin; row < rows.end; ++row) spreads[row] = std::sqrt(spreads[row]);
  });
  return spreads;
}

void inflate_rows(Ensemble& ensemble, std::span<const double> factors, int threads) {
  for_each_piece(ensemble, threads, [&](Range rows, const PerRow& means) {
    scale_anomalies(ensemble, rows, means, &factors[rows.begin]);
  });
}

void relax_anomalies(Ensemble& ensemble, const Ensemble& prior, double weight, int threads) {
  for_each_piece(ensemble, threads, [&](Range rows, const PerRow& means) {
    PerRow prior_means{};
    row_means(prior.view(), rows, prior.members, prior_means.data());
    const MemberView before = prior.view();
    ensemble.visit([&]<class Stored>(PanelOf<Stored> held) {
      for (Index m = 0; m < ensemble.members; ++m) {
        Stored* const values = held[m] + rows.begin;
        for (Index i = 0; i < rows.size(); ++i)
          values[i] = Stored(values[i] + weight * ((before(rows.begin + i, m) - prior_means[i]) -
                                                   (values[i] - means[i])));
      }
    });
  });
}

void relax_spreads(Ensemble& ensemble, std::span<const double> prior_spreads, double weight,
                   int threads) {
  for_each_piece(ensemble, threads, [&](Range rows, const PerRow& means) {
    PerRow factors{};
    row_variances(ensemble.view(), rows, ensemble.members, means.data(), factors.data());
    for (Index i = 0; i < rows.size(); ++i) {
      const double spread = std::sqrt(factors[i]);
      factors[i] = spread > 0 ? 1 + weight * (prior_spreads[rows.begin + i] - spread) / spread : 1;
    }
    scale_anomalies(ensemble, rows, means, factors.data());
  });
}

void cap_factors(const Ensemble& ensemble, std::span<const double> prior_spreads, double share,
                 std::span<double> factors, int threads) {
  const std::vector<double> spreads = row_spreads(ensemble, threads);
  for (std::size_t row = 0; row < spreads.size(); ++row) {
    const double reduction = spreads[row] > 0 ? prior_spreads[row] / spreads[row] - 1 : 0;
    factors[row] = std::min(factors[row], 1 + share * std::max(reduction, 0.));
  }
}

}  // namespace kalmia
