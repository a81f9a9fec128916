#include "variational/block_preconditioner.hpp"

#include "core/threads.hpp"
#include "linalg/dense.hpp"
#include "linalg/moments.hpp"

namespace kalmia {
namespace {

/// A term at the observations: column i holds record i's factors.
struct ObservedTerm {
  const CovarianceTerm* term;
  Matrix factors;
  Matrix nodes;  // with a fraction, between two levels
};

ObservedTerm interpolate(const CovarianceTerm& term, const ScaledObservations& observations) {
  constexpr Index members_at_once = 8;
  const Index count = std::ssize(observations.records());
  const Index rows = observations.layout().rows();
  ObservedTerm observed{&term, Matrix(term.factors.rows(), count), Matrix(1, count)};
  Vector nodes(rows, 1);
  for (const CovarianceTerm::Point& point : term.points) nodes(point.row, 0) = double(point.node);
  observed.nodes = observations.mean_over_reads(nodes);
  for (const Range members : in_pieces({{0, term.factors.rows()}}, members_at_once)) {
    Matrix states(rows, members.size());
    for (Index i = 0; i < term.factors.columns(); ++i) {
      for (Index m = 0; m < members.size(); ++m)
        states(term.points[i].row, m) = term.factors(members.begin + m, i);
    }
    const Matrix predicted = observations.interpolate_unscaled(states);
    for (const Index i : observations.used()) {
      for (Index m = 0; m < members.size(); ++m) {
        observed.factors(members.begin + m, i) =
            predicted(m, i) / observations.records()[i].error_sd;
      }
    }
  }
  return observed;
}

ObservedTerm by_record(const CovarianceTerm& term, Index count) {
  ObservedTerm observed{&term, Matrix(term.factors.rows(), count), Matrix(1, count)};
  for (Index i = 0; i < term.factors.columns(); ++i) {
    std::ranges::copy(term.factors.column(i), &observed.factors(0, term.points[i].row));
    observed.nodes(0, term.points[i].row) = double(term.points[i].node);
  }
  return observed;
}

/// Interpolates the vertical correlation linearly on both sides, which keeps it positive.
double between_levels(const CovarianceTerm& term, double a, double b) {
  if (term.nodes == 1) return 1;
  const auto below = [&](double node) { return std::clamp<Index>(Index(node), 0, term.nodes - 2); };
  const Index i = below(a);
  const Index j = below(b);
  const auto from = [&](Index node) {
    const double lower = term.between_nodes(node, j);
    return lower + (b - double(j)) * (term.between_nodes(node, j + 1) - lower);
  };
  return from(i) + (a - double(i)) * (from(i + 1) - from(i));
}

/// To the lower triangle.
void add_term(const ObservedTerm& observed, const std::vector<Index>& records,
              const std::vector<Position>& positions, Matrix& block) {
  const CovarianceTerm& term = *observed.term;
  const Index size = std::ssize(records);
  Matrix factors(observed.factors.rows(), size);
  for (Index i = 0; i < size; ++i)
    std::ranges::copy(observed.factors.column(records[i]), &factors(0, i));
  const Matrix products = product(factors, Op::transposed, factors, Op::plain);
  Matrix sites = term.horizontal.sites(positions);
  std::vector<double> horizontal(padded(size));
  for (Index j = 0; j < size; ++j) {
    term.horizontal.row(positions[j], sites, size, horizontal.data());
    for (Index i = j; i < size; ++i) {
      if (horizontal[i] == 0) continue;
      block(i, j) +=
          horizontal[i] * products(i, j) *
          between_levels(term, observed.nodes(0, records[i]), observed.nodes(0, records[j]));
    }
  }
}

}  // namespace

BlockPreconditioner::BlockPreconditioner(const ScaledObservations& observations,
                                         const CovarianceTerms& background,
                                         const CovarianceTerms& errors, const Vector& white,
                                         Index block_size, int threads)
    : threads_(threads) {
  std::vector<ObservedTerm> terms;
  for (const CovarianceTerm& term : background) terms.push_back(interpolate(term, observations));
  for (const CovarianceTerm& term : errors) terms.push_back(by_record(term, white.rows()));
  const auto position = [&](Index record) { return position_of(observations.records()[record]); };

  std::vector<Embedded> points;
  for (const Index i : observations.used())
    points.push_back(observations.layout().geometry.embed(position(i)));
  std::vector<Index> order;
  for (const Range run : cluster(points, terms.empty() ? 1 : block_size, order)) {
    Block& block = blocks_.emplace_back();
    for (Index i = run.begin; i < run.end; ++i)
      block.records.push_back(observations.used()[order[i]]);
  }
  const SerialBlas serial;
  observations.layout().comm.agree([&] {
    for_each_in_parallel(std::ssize(blocks_), threads, [&](Index b, int /*thread*/) {
      const std::vector<Index>& records = blocks_[b].records;
      std::vector<Position> positions(records.size());
      std::ranges::transform(records, positions.begin(), position);
      Matrix block(std::ssize(records), std::ssize(records));
      for (const ObservedTerm& term : terms) add_term(term, records, positions, block);
      // The margin keeps the block positive where rounding would swallow R.
      for (Index i = 0; i < block.rows(); ++i)
        block(i, i) = block(i, i) * (1 + 1e-10) + white(records[i], 0);
      blocks_[b].factor.emplace(std::move(block));
    });
  });
}

Vector BlockPreconditioner::operator()(const Vector& residual) const {
  const SerialBlas serial;
  Vector result = zeros_like(residual);
  for_each_in_parallel(std::ssize(blocks_), threads_, [&](Index b, int /*thread*/) {
    const auto& [records, factor] = blocks_[b];
    std::vector<double> part(records.size());
    for (std::size_t i = 0; i < part.size(); ++i) part[i] = residual(records[i], 0);
    if (factor) factor->solve(part);
    for (std::size_t i = 0; i < part.size(); ++i) result(records[i], 0) = part[i];
  });
  return result;
}

}  // namespace kalmia
