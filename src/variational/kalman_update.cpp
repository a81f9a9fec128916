#include "variational/kalman_update.hpp"

#include "linalg/cholesky.hpp"
#include "linalg/moments.hpp"

namespace kalmia {
namespace {

/// Batches taken in turn give the same result as one, and keep the gain small enough to copy.
constexpr Index batch_size = 128;

/// One observation as every rank knows it.
struct Row {
  Index record;  ///< −1 on all ranks but its own
  double innovation;
  std::vector<std::pair<Index, double>> entries;  ///< of H: a place in P, and a weight

  double times(const double* column) const {
    double sum = 0;
    for (const auto& [place, weight] : entries) sum += weight * column[place];
    return sum;
  }
};

/// In input order.
std::vector<Row> gather_rows(const FullCovariance& p, const ScaledObservations& observations,
                             const Vector& d) {
  struct Name {
    Index number, rank, record;
    double innovation;
  };
  struct Entry {
    Index row, place;
    double weight;
  };
  const Communicator& comm = p.comm();
  std::vector<Name> names;
  for (const Index i : observations.used())
    names.push_back({observations.records()[i].number, comm.rank(), i, d(i, 0)});
  names = comm.gather(names);
  std::ranges::sort(names, {}, &Name::number);

  std::vector<Row> rows;
  std::vector<Entry> entries;
  for (const Name& name : names) {
    const bool is_mine = name.rank == comm.rank();
    Vector unit = zeros_like(d);
    if (is_mine) unit(name.record, 0) = 1;
    const Vector weights = observations.adjoint(unit);
    for (Index i = 0; i < weights.rows(); ++i) {
      if (weights(i, 0) != 0 && p.places()[i] >= 0)
        entries.push_back({std::ssize(rows), p.places()[i], weights(i, 0)});
    }
    rows.push_back({is_mine ? name.record : -1, name.innovation, {}});
  }
  entries = comm.gather(entries);
  std::ranges::stable_sort(entries, {}, &Entry::place);
  for (const Entry& entry : entries)
    rows[entry.row].entries.emplace_back(entry.place, entry.weight);
  return rows;
}

/// Empty if another rank holds it.
std::span<const double> column_at(const FullCovariance& p, Index place) {
  constexpr Index width = BlockMatrix::block;
  const int ranks = p.comm().size();
  if (place / width % ranks != p.comm().rank()) return {};
  return p.blocks().local().column(place / width / ranks * width + place % width);
}

Vector observed_variances(const FullCovariance& p, const std::vector<Row>& rows, Index records) {
  std::vector<double> sums(rows.size());
  for (std::size_t k = 0; k < rows.size(); ++k) {
    for (const auto& [place, weight] : rows[k].entries) {
      if (const auto column = column_at(p, place); !column.empty())
        sums[k] += weight * rows[k].times(column.data());
    }
  }
  p.comm().reduce(sums, MPI_SUM);
  Vector variances(records, 1);
  for (std::size_t k = 0; k < rows.size(); ++k) {
    if (rows[k].record >= 0) variances(rows[k].record, 0) = std::max(sums[k], 0.);
  }
  return variances;
}

/// HP, on every rank.
Matrix observed_rows(const FullCovariance& p, std::span<const Row> h) {
  const BlockMatrix& blocks = p.blocks();
  Matrix hp(std::ssize(h), p.size());
  for (Index j = 0; j < blocks.local().columns(); ++j) {
    for (Index k = 0; k < hp.rows(); ++k)
      hp(k, blocks.global_column(j)) = h[k].times(blocks.local().column(j).data());
  }
  p.comm().reduce(hp.values(), MPI_SUM);
  return hp;
}

/// (PHᵀ)ᵀ, on every rank, for a P that need not be symmetric.
Matrix observed_columns(const FullCovariance& p, std::span<const Row> h) {
  Matrix result(std::ssize(h), p.size());
  for (Index k = 0; k < result.rows(); ++k) {
    for (const auto& [place, weight] : h[k].entries) {
      const auto column = column_at(p, place);
      for (Index i = 0; i < std::ssize(column); ++i) result(k, i) += weight * column[i];
    }
  }
  p.comm().reduce(result.values(), MPI_SUM);
  return result;
}

/// P −= AᵀB
void subtract_product(FullCovariance& p, const Matrix& a, const Matrix& b) {
  Matrix& local = p.blocks().local();
  Matrix mine(b.rows(), local.columns());
  for (Index j = 0; j < mine.columns(); ++j) {
    for (Index k = 0; k < b.rows(); ++k) mine(k, j) = -b(k, p.blocks().global_column(j));
  }
  gemm(Op::transposed, Op::plain, p.size(), local.columns(), a.rows(), a.data(), a.rows(),
       mine.data(), mine.rows(), 1, local.data(), p.size());
}

void assimilate(FullCovariance& p, std::span<const Row> h, Vector& increment) {
  const Index count = std::ssize(h);
  const Matrix hp = observed_rows(p, h);
  Matrix s(count, count);  // HPHᵀ + I
  Vector d(count, 1);
  for (Index k = 0; k < count; ++k) {
    s(k, k) = 1;
    for (const auto& [place, weight] : h[k].entries) {
      for (Index i = 0; i < count; ++i) s(i, k) += weight * hp(i, place);
    }
    d(k, 0) = h[k].innovation - h[k].times(increment.data());
  }
  Matrix gain = hp;  // Kᵀ = S⁻¹HP
  p.comm().agree([&] { Cholesky(std::move(s)).solve(gain); });
  add_scaled(increment, 1, product(gain, Op::transposed, d, Op::plain));

  subtract_product(p, gain, hp);  // P ← (I − KH) P
  Matrix defect = observed_columns(p, h);
  add_scaled(defect, -1, gain);
  subtract_product(p, defect, gain);  // P ← P (I − KH)ᵀ + KKᵀ
}

}  // namespace

KalmanUpdate kalman_update(FullCovariance& p, const ScaledObservations& observations,
                           const Vector& d) {
  const SerialBlas serial;
  const std::vector<Row> rows = gather_rows(p, observations, d);
  Vector prior_variances = observed_variances(p, rows, d.rows());
  Vector increment(p.size(), 1);
  for (const Range batch : in_pieces({{0, std::ssize(rows)}}, batch_size))
    assimilate(p, std::span(rows).subspan(batch.begin, batch.size()), increment);
  return {p.share_of_state(increment.values()), std::move(prior_variances),
          observed_variances(p, rows, d.rows())};
}

}  // namespace kalmia
