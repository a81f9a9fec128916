#include "variational/covariance.hpp"

#include <utility>

#include "linalg/dense.hpp"
#include "linalg/moments.hpp"

namespace kalmia {
namespace {

/// The vertical coordinate of each level: its mean over the grid, if it varies. NaN without one.
std::vector<double> level_heights(const Layout& layout, const GridShare& grid) {
  std::vector<double> heights(grid.levels, absent);
  if (!grid.has_heights) return heights;
  if (!grid.heights_vary) {
    for (Index k = 0; k < grid.levels; ++k) heights[k] = layout.geometry.vertical(grid.heights[k]);
    return heights;
  }
  std::vector<ExactSum> sums(2 * grid.levels);
  for (Index k = 0; k < grid.levels; ++k) {
    for (Index column = 0; column < grid.columns(); ++column) {
      const double z = layout.geometry.vertical(grid.height(column, k));
      if (!std::isfinite(z)) continue;
      sums[2 * k] += z;
      sums[2 * k + 1] += 1;
    }
  }
  layout.comm.reduce(sums);
  for (Index k = 0; k < grid.levels; ++k)
    heights[k] = sums[2 * k].value() / sums[2 * k + 1].value();
  return heights;
}

/// Those analysed, either with or without a position.
std::vector<const Field*> analysed_fields(const Layout& layout, bool are_placed) {
  std::vector<const Field*> fields;
  for (const Field& field : layout.fields) {
    if (field.role == Role::analysed && bool(layout.grid_of(field).mesh) == are_placed)
      fields.push_back(&field);
  }
  return fields;
}

/// Gives the term the fields' points. `nodes` has one for each level of each field in turn.
void add_points(CovarianceTerm& term, const Layout& layout, const std::vector<const Field*>& fields,
                const std::vector<Index>& nodes) {
  std::vector<Index> first_columns(layout.grids.size(), -1);
  const Index* node = nodes.data();
  for (const Field* field : fields) {
    const GridShare& grid = layout.grid_of(*field);
    Index& first = first_columns[field->grid];
    if (first < 0) {
      first = std::ssize(term.positions);
      for (Index c = 0; c < grid.columns(); ++c) term.positions.push_back(grid.position(c));
    }
    for (Index c = 0; c < grid.columns(); ++c) {
      for (Index level = 0; level < grid.levels; ++level) {
        const Index row = layout.row(*field, c, level);
        if (layout.is_missing[row] == 0) term.points.push_back({row, first + c, node[level]});
      }
    }
    node += grid.levels;
  }
}

CovarianceTerm modelled_term(const Layout& layout, const std::vector<const Field*>& fields,
                             const Vector& deviations, Reach reach) {
  CovarianceTerm term{Correlation(layout.geometry, reach.radius)};
  std::vector<Index> nodes;
  std::vector<std::pair<const Field*, double>> levels;
  for (const Field* field : fields) {
    for (const double z : level_heights(layout, layout.grid_of(*field))) {
      nodes.push_back(std::ssize(nodes));
      levels.emplace_back(field, z);
    }
  }
  term.nodes = std::ssize(nodes);
  if (reach.vertical_radius > 0) {
    term.vertical = Matrix(term.nodes, term.nodes);
    for (const Index a : nodes) {
      for (const Index b : nodes) {
        const double gap = std::abs(levels[a].second - levels[b].second);
        const bool are_related = levels[a].first == levels[b].first && std::isfinite(gap);
        term.vertical(a, b) = are_related ? Taper()(gap / reach.vertical_radius) : double(a == b);
      }
    }
  }
  add_points(term, layout, fields, nodes);
  term.factors = Matrix(1, std::ssize(term.points));
  for (Index i = 0; i < term.factors.columns(); ++i)
    term.factors(0, i) = deviations(term.points[i].row, 0);
  return term;
}

/// Makes a node of each distinct height, and returns that of each level of each field.
std::vector<Index> share_nodes(CovarianceTerm& term, const Layout& layout,
                               const std::vector<const Field*>& fields, double radius) {
  std::vector<double> levels;
  for (const Field* field : fields)
    std::ranges::copy(level_heights(layout, layout.grid_of(*field)), std::back_inserter(levels));
  std::vector<Index> nodes(levels.size());
  std::vector<double> heights = levels;
  std::erase_if(heights, [](double z) { return !std::isfinite(z); });
  if (radius == infinity || heights.empty()) return nodes;
  std::ranges::sort(heights);
  heights.erase(std::unique(heights.begin(), heights.end()), heights.end());
  // A field without heights needs one to keep B positive: the surface's.
  const double surface = layout.geometry.is_log_vertical
                             ? heights.back()
                             : std::ranges::min(heights, {}, [](double z) { return std::abs(z); });
  std::ranges::transform(levels, nodes.begin(), [&](double z) {
    return std::ranges::lower_bound(heights, std::isfinite(z) ? z : surface) - heights.begin();
  });
  term.nodes = std::ssize(heights);
  term.vertical = Matrix(term.nodes, term.nodes);
  for (Index a = 0; a < term.nodes; ++a) {
    for (Index b = 0; b < term.nodes; ++b)
      term.vertical(a, b) = Taper()(std::abs(heights[a] - heights[b]) / radius);
  }
  return nodes;
}

CovarianceTerm ensemble_term(const Ensemble& samples, const std::vector<const Field*>& fields,
                             double weight, Reach reach) {
  const Layout& layout = *samples.layout;
  CovarianceTerm term{Correlation(layout.geometry, reach.radius)};
  add_points(term, layout, fields, share_nodes(term, layout, fields, reach.vertical_radius));
  term.factors = Matrix(samples.members, std::ssize(term.points));
  const double factor = std::sqrt(weight / double(samples.members - 1));
  for (Index i = 0; i < term.factors.columns(); ++i) {
    const std::span values = term.factors.column(i);
    for (Index m = 0; m < samples.members; ++m) values[m] = samples.values(term.points[i].row, m);
    const double mean = mean_of(values);
    for (double& value : values) value = factor * (value - mean);
  }
  return term;
}

}  // namespace

CovarianceTerms modelled_covariance(const Layout& layout, const Vector& deviations, Reach reach) {
  CovarianceTerms terms;
  for (const bool are_placed : {true, false}) {
    if (const auto fields = analysed_fields(layout, are_placed); !fields.empty())
      terms.push_back(modelled_term(layout, fields, deviations, are_placed ? reach : Reach{0, 0}));
  }
  return terms;
}

CovarianceTerms ensemble_covariance(const Ensemble& samples, double weight, Reach reach) {
  std::vector<const Field*> placed = analysed_fields(*samples.layout, true);
  std::vector<const Field*> parameters = analysed_fields(*samples.layout, false);
  if (reach.radius == infinity && reach.vertical_radius == infinity)
    std::ranges::copy(std::exchange(parameters, {}), std::back_inserter(placed));
  CovarianceTerms terms;
  if (!placed.empty()) terms.push_back(ensemble_term(samples, placed, weight, reach));
  if (!parameters.empty()) terms.push_back(ensemble_term(samples, parameters, weight, {}));
  return terms;
}

Vector variances_of(const CovarianceTerms& terms, Index rows) {
  Vector variances(rows, 1);
  for (const CovarianceTerm& term : terms) {
    for (Index i = 0; i < term.factors.columns(); ++i) {
      for (const double factor : term.factors.column(i))
        variances(term.points[i].row, 0) += square(factor);
    }
  }
  return variances;
}

CovarianceOperator::Side CovarianceOperator::select(const CovarianceTerm& term,
                                                    const Selection& selection) {
  const bool is_global = term.horizontal.is_global();
  Side side;
  if (is_global) side.positions.emplace_back();  // all columns act as one
  std::vector<Index> columns(term.positions.size(), is_global ? 0 : -1);
  for (Index i = 0; i < std::ssize(term.points); ++i) {
    const CovarianceTerm::Point& point = term.points[i];
    if (!selection.empty() && selection[point.row] == 0) continue;
    if (columns[point.column] < 0) {
      columns[point.column] = std::ssize(side.positions);
      side.positions.push_back(term.positions[point.column]);
    }
    side.points.emplace_back(i, columns[point.column]);
  }
  return side;
}

CovarianceOperator::CovarianceOperator(Communicator comm, const CovarianceTerms& terms, int threads,
                                       const Selection& targets, const Selection& sources)
    : comm_(std::move(comm)), threads_(threads) {
  for (const CovarianceTerm& term : terms) {
    Plan plan{&term, select(term, targets), select(term, sources)};
    if (term.horizontal.is_diagonal()) {
      if (targets != sources) plan.targets = plan.sources = select(term, {});
    } else if (!term.horizontal.is_global()) {
      plan.horizontal.emplace(comm_, term.horizontal, plan.targets.positions,
                              plan.sources.positions);
    }
    plans_.push_back(std::move(plan));
  }
}

void CovarianceOperator::add_product(const Plan& plan, Range members, const Vector& x,
                                     Vector& result) const {
  const CovarianceTerm& term = *plan.term;
  const Index nodes = term.nodes;
  // [node + nodes × member, column]
  Matrix work(nodes * members.size(), std::ssize(plan.sources.positions));
  for (const auto& [i, column] : plan.sources.points) {
    const double* const factors = &term.factors.column(i)[members.begin];
    const double value = x(term.points[i].row, 0);
    double* const sums = &work(term.points[i].node, column);
    for (Index m = 0; m < members.size(); ++m) sums[m * nodes] += factors[m] * value;
  }
  if (term.vertical.size() > 1) {
    Matrix spread(work.rows(), work.columns());
    gemm(Op::plain, Op::plain, nodes, work.size() / nodes, nodes, term.vertical.data(), nodes,
         work.data(), nodes, 0, spread.data(), nodes);
    work = std::move(spread);
  }
  if (plan.horizontal) work = plan.horizontal->multiply(work, threads_);
  if (term.horizontal.is_global()) comm_.reduce(work.values(), MPI_SUM);
  for (const auto& [i, column] : plan.targets.points) {
    const double* const factors = &term.factors.column(i)[members.begin];
    const double* const sums = &work(term.points[i].node, column);
    double sum = 0;
    for (Index m = 0; m < members.size(); ++m) sum += factors[m] * sums[m * nodes];
    result(term.points[i].row, 0) += sum;
  }
}

Vector CovarianceOperator::operator()(const Vector& x) const {
  constexpr Index widest = 256;  // enough to hide the cost of computing each correlation
  const SerialBlas serial;
  Vector result = zeros_like(x);
  for (const Plan& plan : plans_) {
    const Index members = plan.term->factors.rows();
    const Index step = plan.horizontal ? std::max<Index>(1, widest / plan.term->nodes) : members;
    for (const Range some : in_pieces({{0, members}}, step)) add_product(plan, some, x, result);
  }
  return result;
}

}  // namespace kalmia
