#include "filters/anomalies.hpp"

#include "core/threads.hpp"
#include "linalg/dense.hpp"
#include "linalg/moments.hpp"
#include "linalg/shifted_solver.hpp"

namespace kalmia {
namespace {

constexpr Index piece_rows = 192;

}  // namespace

void inflate(Ensemble& ensemble, double factor, int threads) {
  if (factor == 1) return;
  const std::vector<Range> pieces = in_pieces(ensemble.layout->analysed_rows(), piece_rows);
  for_each_in_parallel(std::ssize(pieces), threads, [&](Index piece, int /*thread*/) {
    const Range rows = pieces[piece];
    std::array<double, piece_rows> means{};
    row_means(ensemble.view(), rows, ensemble.members, means.data());
    ensemble.visit([&]<class Stored>(PanelOf<Stored> held) {
      for (Index member = 0; member < ensemble.members; ++member) {
        Stored* const values = held[member] + rows.begin;
#pragma omp simd
        for (Index i = 0; i < rows.size(); ++i)
          values[i] = Stored(means[i] + factor * (values[i] - means[i]));
      }
    });
  });
}

void inflate(ObservationSet& observations, Index members, double factor) {
  if (factor == 1) return;
  for (Index i = 0; i < observations.size(); ++i) {
    if (!observations.records[i].is_active()) continue;
    const std::span<double> predicted = observations.predicted.column(i).first(members);
    const double mean = mean_of(predicted);
    for (double& value : predicted) value = mean + factor * (value - mean);
  }
}

Matrix random_rotation(Index members, const RandomStream& random) {
  // Two orthonormal bases that both begin with the vector of ones: one fixed, one random.
  Matrix fixed(members, members);
  Matrix drawn(members, members);
  for (Index i = 0; i < members; ++i) {
    fixed(i, 0) = fixed(i, i) = drawn(i, 0) = 1;
    for (Index j = 1; j < members; ++j) drawn(i, j) = random.normal(j, i);
  }
  const SerialBlas serial;
  return product(orthogonal_factor(std::move(fixed)), Op::plain,
                 orthogonal_factor(std::move(drawn)), Op::transposed);
}

void transform_anomalies(Ensemble& ensemble, const Matrix& transform, int threads) {
  const Index members = ensemble.members;
  const Kernels& kernels = best_kernels();
  const std::vector<Range> pieces = in_pieces(ensemble.layout->analysed_rows(), piece_rows);
  std::vector<Matrix> scratch(threads);
  for_each_in_parallel(std::ssize(pieces), threads, [&](Index piece, int thread) {
    const Range rows = pieces[piece];
    const Panel before = scratch_panel(scratch[thread], 2 * members + 1, rows.size());
    const Panel after{before[members], before.stride};
    double* const means = before[2 * members];
    row_means(ensemble.values, rows, members, means);
    for (Index m = 0; m < members; ++m) {
      for (Index i = 0; i < rows.size(); ++i)
        before[m][i] = ensemble.values(rows.begin + i, m) - means[i];
    }
    kernels.multiply({transform.data(), members, 1}, members, members, before, rows.size(), after,
                     false);
    for (Index m = 0; m < members; ++m) {
      for (Index i = 0; i < rows.size(); ++i)
        ensemble.values(rows.begin + i, m) = means[i] + after[m][i];
    }
  });
}

}  // namespace kalmia
