#include "filters/global/global_filter.hpp"

#include "core/threads.hpp"
#include "filters/equations/enkf.hpp"
#include "linalg/algebra.hpp"
#include "linalg/moments.hpp"
#include "linalg/shifted_solver.hpp"

namespace kalmia {
namespace {

/// The increments are X L Rᵀ, where L and R are N × r, for r = min(N, observations).
struct LowRank {
  BlockMatrix left;
  BlockMatrix right;
};

/// Sᵀ, and Dᵀ = (d 1ᵀ + E)ᵀ, for this rank's observations.
std::array<Matrix, 2> normalize(const ObservationSet& used, Index members, Scheme scheme,
                                const RandomStream& random) {
  Matrix st(members, used.size());
  Matrix dt(members, used.size());
  const double root = std::sqrt(double(members - 1));
  for (Index i = 0; i < used.size(); ++i) {
    const Record& record = used.records[i];
    const auto predicted = used.predicted.column(i).first(members);
    const double mean = mean_of(predicted);
    if (scheme == Scheme::enkf) draw_perturbations(random, record.number, dt.column(i));
    for (Index m = 0; m < members; ++m) {
      st(m, i) = (predicted[m] - mean) / record.error_sd / root;
      dt(m, i) = ((record.value - mean) / record.error_sd + dt(m, i)) / root;
    }
  }
  return {std::move(st), std::move(dt)};
}

/// The same for very many observations. The analysis needs only SᵀS and SᵀD, so the few rows of R
/// in [S D] = QR can stand for them. R is built from a part of them at a time.
std::array<Matrix, 2> normalize_and_compress(const ObservationSet& observations,
                                             const std::vector<Index>& used, Index members,
                                             Scheme scheme, const AnalysisStep& step) {
  const Index distinct = scheme == Scheme::enkf ? members : 1;  // columns of D
  const Index order = members + distinct;
  const Index at_once = std::max(4 * order, step.observations_at_once / 8);
  Matrix r(order, order);
  for (const Range some : in_pieces({{0, std::ssize(used)}}, at_once)) {
    const auto [st, dt] =
        normalize(observations.subset({used.begin() + some.begin, used.begin() + some.end}),
                  members, scheme, step.random);
    Matrix stacked(order + some.size(), order);
    for (Index j = 0; j < order; ++j) {
      std::ranges::copy(r.column(j), stacked.column(j).begin());
      for (Index i = 0; i < some.size(); ++i)
        stacked(order + i, j) = j < members ? st(j, i) : dt(j - members, i);
    }
    r = triangular_factor(std::move(stacked));
  }
  Matrix st(members, members);  // the other rows of R are zero in S
  Matrix dt(members, members);
  for (Index i = 0; i < members; ++i) {
    for (Index m = 0; m < members; ++m) {
      st(m, i) = r(i, m);
      dt(m, i) = r(i, members + m % distinct);
    }
  }
  return {std::move(st), std::move(dt)};
}

Matrix gather_columns(const Communicator& comm, const Matrix& mine) {
  const std::vector<double> all =
      comm.gather(std::vector<double>(mine.values().begin(), mine.values().end()));
  Matrix whole(mine.rows(), std::ssize(all) / mine.rows());
  std::ranges::copy(all, whole.data());
  return whole;
}

double squared_norm(const BlockMatrix& matrix) {
  double sum = 0;
  for (const double value : matrix.local().values()) sum += square(value);
  matrix.grid().comm().reduce({&sum, 1}, MPI_SUM);
  return sum;
}

/// With Sᵀ = V Σ Uᵀ and λ = Σ², the increments are X V [ λ slope(λ) Vᵀ + Σ UᵀD / (1 + λ) ].
LowRank solve(Scheme scheme, const BlockMatrix& st, const BlockMatrix& dt) {
  using enum Op;
  std::vector<double> eigenvalues;
  std::optional<BlockMatrix> left;
  std::optional<BlockMatrix> projected;  // DᵀU Σ, which becomes R
  bool is_left_orthonormal = false;      // L is V; or else V Σ, and `projected` lacks the Σ
  if (squared_norm(st) > largest_safe_trace) {
    BlockSvd parts = svd(st);
    drop_rounding_noise(parts.values, st.rows());
    for (const double value : parts.values) eigenvalues.push_back(square(value));
    parts.u.for_each([&](Index, Index j, double& value) { value *= parts.values[j]; });
    left = std::move(parts.u);
    projected = product(dt, plain, parts.vt, transposed);
  } else if (st.columns() < st.rows()) {
    BlockEigen eigen = eigendecompose(product(st, transposed, st, plain));
    eigenvalues = std::move(eigen.values);
    left = product(st, plain, eigen.vectors, plain);
    projected = product(dt, plain, eigen.vectors, plain);
  } else {
    BlockEigen eigen = eigendecompose(product(st, plain, st, transposed));
    eigenvalues = std::move(eigen.values);
    projected = product(product(dt, plain, st, transposed), plain, eigen.vectors, plain);
    left = std::move(eigen.vectors);
    is_left_orthonormal = true;
  }
  const double* basis = left->local().data();
  projected->for_each([&](Index, Index j, double& value) {
    const double lambda = eigenvalues[j];
    value = *basis++ * shrinkage_slope(scheme, lambda) * (is_left_orthonormal ? lambda : 1) +
            value / (1 + lambda);
  });
  return {std::move(*left), std::move(*projected)};
}

/// Updates some rows of an ensemble, which need not be adjacent.
class Slab {
 public:
  /// X += anomalies × transform
  void add_square(Ensemble& ensemble, std::span<const Range> runs, const Matrix& transform) {
    const Index members = ensemble.members;
    const Index rows = count_rows(runs);
    const Panel anomalies = scratch_panel(anomalies_, members, rows);
    copy_anomalies(ensemble, runs, {0, members}, anomalies);
    const bool is_adjacent = runs.size() == 1;
    const Panel result = is_adjacent
                             ? Panel{&ensemble.values(runs[0].begin, 0), ensemble.values.rows()}
                             : scratch_panel(increments_, members, rows);
    gemm(Op::plain, Op::plain, rows, members, members, anomalies.data, anomalies.stride,
         transform.data(), members, is_adjacent ? 1 : 0, result.data, result.stride);
    if (!is_adjacent) add_increments(ensemble, runs, {0, members}, result);
  }

  /// X += anomalies × L Rᵀ, given Lᵀ and Rᵀ. A few members at a time, so that however many there
  /// are, the work stays in the cache.
  void add_thin(Ensemble& ensemble, std::span<const Range> runs, const Matrix& lt,
                const Matrix& rt) {
    static const Kernels& kernels = best_kernels();
    const Index rows = count_rows(runs);
    const Index rank = lt.rows();
    const std::vector<Range> groups = in_pieces({{0, ensemble.members}}, 32);
    const Panel part = scratch_panel(anomalies_, 32, rows);
    const Panel reduced = scratch_panel(increments_, rank, rows);
    for (const Range members : groups) {
      copy_anomalies(ensemble, runs, members, part);
      kernels.multiply({lt.column(members.begin).data(), 1, rank}, rank, members.size(), part, rows,
                       reduced, members.begin > 0);
    }

    const bool is_whole_vectors = runs.size() == 1 && rows % widest_vector == 0;
    // Eight members at a time, which the processor can prefetch as eight streams.
    for (Index end = ensemble.members; end > 0; end -= 8) {
      const Range members{std::max<Index>(0, end - 8), end};
      const Panel result = is_whole_vectors ? Panel{&ensemble.values(runs[0].begin, members.begin),
                                                    ensemble.values.rows()}
                                            : part;
      kernels.multiply({rt.column(members.begin).data(), rank, 1}, members.size(), rank, reduced,
                       rows, result, is_whole_vectors);
      if (!is_whole_vectors) add_increments(ensemble, runs, members, part);
    }
  }

 private:
  static Index count_rows(std::span<const Range> runs) {
    Index rows = 0;
    for (const Range run : runs) rows += run.size();
    return rows;
  }

  /// The columns of L sum to zero, so any member serves as the origin, and saves a pass.
  static void copy_anomalies(const Ensemble& ensemble, std::span<const Range> runs, Range members,
                             Panel anomalies) {
    const double* const origin = ensemble.values.data();
    for (Index m = members.begin; m < members.end; ++m) {
      const double* const from = ensemble.values.column(m).data();
      double* to = anomalies[m - members.begin];
      for (const Range run : runs) {
        for (Index row = run.begin; row < run.end && m + 2 < ensemble.members;
             row += widest_vector) {
          __builtin_prefetch(from + 2 * ensemble.values.rows() + row);
        }
#pragma omp simd
        for (Index i = 0; i < run.size(); ++i) to[i] = from[run.begin + i] - origin[run.begin + i];
        to += run.size();
      }
    }
  }

  static void add_increments(Ensemble& ensemble, std::span<const Range> runs, Range members,
                             Panel increments) {
    for (Index m = members.begin; m < members.end; ++m) {
      const double* increment = increments[m - members.begin];
      for (const Range run : runs) {
        for (Index row = run.begin; row < run.end; ++row) ensemble.values(row, m) += *increment++;
      }
    }
  }

  Matrix anomalies_, increments_;
};

/// Groups the analysed rows into slabs of about `slab_rows`.
std::vector<std::vector<Range>> slabs_of(const Layout& layout, Index slab_rows) {
  std::vector<std::vector<Range>> slabs;
  Index rows = slab_rows;
  for (const Range piece : in_pieces(layout.analysed_rows(), slab_rows)) {
    if (rows + piece.size() > slab_rows) {
      slabs.emplace_back();
      rows = 0;
    }
    slabs.back().push_back(piece);
    rows += piece.size();
  }
  return slabs;
}

void apply_replicated(const LowRank& update, std::span<Ensemble* const> targets, int threads) {
  const Index members = update.left.rows();
  const Index rank = update.left.columns();
  const bool is_thin = 2 * rank < members;
  const Matrix left =
      is_thin
          ? transpose(update.left.replicate({0, rank}))
          : product(update.left, Op::plain, update.right, Op::transposed).replicate({0, members});
  const Matrix right = is_thin ? transpose(update.right.replicate({0, rank})) : Matrix();
  // A slab is read twice. If it cannot stay in the cache, long rows at least stream well.
  const Index thin_rows = members <= 4096 ? 240 : 960;
  std::vector<Slab> scratch(threads);
  for (Ensemble* ensemble : targets) {
    const auto slabs = slabs_of(
        *ensemble->layout, is_thin ? thin_rows : std::clamp<Index>((1 << 19) / members, 128, 1024));
    for_each_in_parallel(std::ssize(slabs), threads, [&](Index slab, int thread) {
      is_thin ? scratch[thread].add_thin(*ensemble, slabs[slab], left, right)
              : scratch[thread].add_square(*ensemble, slabs[slab], left);
    });
  }
}

/// For factors too large to copy to every rank: slabs of the state go to the grid instead.
void apply_distributed(const LowRank& update, Ensemble& ensemble) {
  const ProcessGrid& grid = update.left.grid();
  const Index members = ensemble.members;
  auto slabs = slabs_of(*ensemble.layout, 1024);
  slabs.resize(grid.comm().max(std::ssize(slabs)));
  for (const std::vector<Range>& runs : slabs) {
    std::vector<Index> rows;
    for (const Range run : runs) {
      for (Index row = run.begin; row < run.end; ++row) rows.push_back(row);
    }
    Matrix mine(members, std::ssize(rows));
    for (Index m = 0; m < members; ++m) {
      for (Index i = 0; i < mine.columns(); ++i)
        mine(m, i) = ensemble.values(rows[i], m) - ensemble.values(rows[i], 0);
    }
    const BlockMatrix reduced =
        product(update.left, Op::transposed, BlockMatrix::from_columns(grid, mine), Op::plain);
    product(update.right, Op::plain, reduced, Op::plain).to_columns(mine);
    for (Index m = 0; m < members; ++m) {
      for (Index i = 0; i < mine.columns(); ++i) ensemble.values(rows[i], m) += mine(m, i);
    }
  }
}

}  // namespace

void GlobalFilter::analyse(std::span<Ensemble* const> targets, ObservationSet& observations,
                           const AnalysisStep& step) {
  const Communicator& comm = targets[0]->layout->comm;
  const Index members = targets[0]->members;
  std::vector<Index> chosen;
  for (Index i = 0; i < observations.size(); ++i) {
    if (observations.records[i].status == Status::used) chosen.push_back(i);
  }
  Index count = comm.sum(std::ssize(chosen));
  if (count == 0) return;

  const SerialBlas serial;
  const bool compresses =
      parts_for(count / comm.size(), std::max(step.observations_at_once, 4 * members)) > 1;
  auto [st, dt] = compresses ? normalize_and_compress(observations, chosen, members, scheme_, step)
                             : normalize(in_input_order(comm, observations.subset(chosen)), members,
                                         scheme_, step.random);
  if (compresses) count = comm.size() * members;
  const bool is_shared = comm.size() > 1 && members * count > distribute_above_;
  std::optional<ProcessGrid>& grid = is_shared ? shared_grid_ : own_grid_;
  if (!grid) grid.emplace(is_shared ? comm : Communicator::view(MPI_COMM_SELF));
  if (!is_shared && comm.size() > 1) {
    st = gather_columns(comm, st);
    dt = gather_columns(comm, dt);
  }
  const LowRank update =
      solve(scheme_, BlockMatrix::from_columns(*grid, st), BlockMatrix::from_columns(*grid, dt));
  if (is_shared && members * std::min(members, count) > 16 * distribute_above_) {
    for (Ensemble* ensemble : targets) apply_distributed(update, *ensemble);
  } else {
    apply_replicated(update, targets, step.threads);
  }
}

}  // namespace kalmia
