#include "filters/analysis_grid.hpp"

#include <numeric>

namespace kalmia {
namespace {

/// The analysis grid with the levels of one of the model's. What has no position stays where it is.
GridShare share_of_mesh(const Communicator& comm, const GridShare& original,
                        const std::shared_ptr<const Mesh>& mesh) {
  GridShare grid = original;
  if (!original.mesh) return grid;
  const Range mine = share_of(mesh->columns(), comm.size(), comm.rank());
  grid.mesh = mesh;
  grid.numbers.resize(mine.size());
  std::iota(grid.numbers.begin(), grid.numbers.end(), mine.begin);
  return grid;
}

std::vector<double> interpolated_heights(const Regridding& regridding,
                                         const std::vector<double>& heights) {
  Matrix original(std::ssize(heights), 1);
  std::vector<std::uint8_t> is_missing(heights.size());
  std::ranges::copy(heights, original.data());
  std::ranges::transform(heights, is_missing.begin(), [](double z) { return std::isnan(z); });
  const Matrix result = regridding.apply(original, 0, 1, is_missing);
  return {result.values().begin(), result.values().end()};
}

/// For each point that a field is interpolated to, whether none of its corners holds a value.
std::vector<std::uint8_t> gaps(const Regridding& regridding, const Layout& layout,
                               const Field& field) {
  const Matrix result =
      regridding.apply(Matrix(layout.rows(), 1), field.first_row, 1, layout.is_missing);
  std::vector<std::uint8_t> is_gap(result.rows());
  std::ranges::transform(result.values(), is_gap.begin(), [](double x) { return std::isnan(x); });
  return is_gap;
}

}  // namespace

AnalysisGridFilter::AnalysisGridFilter(std::unique_ptr<Filter> inner, const Layout& layout,
                                       const std::shared_ptr<const Mesh>& mesh)
    : inner_(std::move(inner)),
      layout_(std::make_shared<Layout>(Layout{layout.comm, layout.geometry})) {
  for (const GridShare& original : layout.grids) {
    GridShare& grid = layout_->grids.emplace_back(share_of_mesh(layout.comm, original, mesh));
    forward_.emplace_back(layout.comm, original, grid);
    back_.emplace_back(layout.comm, grid, original);
    if (grid.heights_vary) grid.heights = interpolated_heights(forward_.back(), original.heights);
  }
  for (const Field& field : layout.fields) {
    if (field.role != Role::analysed) continue;
    layout_->add_field(field);
    Link& link = links_.emplace_back(Link{field, layout_->fields.back()});
    std::ranges::copy(gaps(forward_[field.grid], layout, field),
                      layout_->is_missing.begin() + link.copy.first_row);
    const std::vector<std::uint8_t> is_gap = gaps(back_[field.grid], *layout_, link.copy);
    for (Index point = 0; point < std::ssize(is_gap); ++point) {
      if (layout.is_missing[field.first_row + point] != 0) continue;
      if (is_gap[point] == 0) link.reached.push_back(point);
      unreached_ += is_gap[point];
    }
  }
  unreached_ = layout.comm.sum(unreached_);
}

Ensemble AnalysisGridFilter::interpolated(const Ensemble& state) const {
  Ensemble copy(layout_, state.members);
  for (const Link& link : links_) {
    const Matrix field = forward_[link.copy.grid].apply(state.values, link.original.first_row,
                                                        state.members, state.layout->is_missing);
    for (Index member = 0; member < state.members; ++member)
      std::ranges::copy(field.column(member),
                        copy.values.column(member).begin() + link.copy.first_row);
  }
  return copy;
}

void AnalysisGridFilter::add_back(const Matrix& increments, Matrix& values) const {
  for (const Link& link : links_) {
    const Matrix field = back_[link.copy.grid].apply(increments, link.copy.first_row,
                                                     increments.columns(), layout_->is_missing);
    for (Index j = 0; j < field.columns(); ++j) {
      for (const Index point : link.reached) {
        if (field(point, j) == 0) continue;  // adding it would turn a −0 into 0
        values(link.original.first_row + point, j) += field(point, j);
      }
    }
  }
}

void AnalysisGridFilter::analyse(std::span<Ensemble* const> targets, ObservationSet& observations,
                                 const AnalysisStep& step) {
  Ensemble& state = *targets[0];
  Ensemble copy = interpolated(state);
  Matrix increments = copy.values;

  std::vector<Ensemble*> inner_targets(targets.begin(), targets.end());
  inner_targets[0] = &copy;
  LocalCounts inner_counts({0, layout_->rows()});
  AnalysisStep inner_step = step;
  if (!step.local_counts.empty()) inner_step.local_counts = {&inner_counts, 1};
  inner_->analyse(inner_targets, observations, inner_step);

  std::ranges::transform(copy.values.values(), increments.values(), increments.data(),
                         std::minus());
  add_back(increments, state.values);
  if (step.local_counts.empty()) return;
  Matrix coarse(layout_->rows(), 1);
  std::ranges::copy(inner_counts.counts, coarse.data());
  Matrix fine(state.values.rows(), 1);
  add_back(coarse, fine);
  for (auto& [rows, counts] : step.local_counts) {
    for (Index i = 0; i < rows.size(); ++i) counts[i] = float(fine(rows.begin + i, 0));
  }
}

}  // namespace kalmia
