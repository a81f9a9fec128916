#include "diagnostics/field_sample.hpp"

#include <cmath>

#include "core/threads.hpp"
#include "diagnostics/field_axes.hpp"
#include "linalg/moments.hpp"
#include "parallel/distributed_mesh.hpp"

namespace kalmia {
namespace {

struct Description {
  const char* name;
  const char* meaning;
};

constexpr std::array<Description, FieldSample::quantities> descriptions{{
    {"mean", "analysis mean"},
    {"spread", "analysis spread"},
    {"increment", "increment of the mean"},
    {"prior_spread", "forecast spread"},
    {"error", "analysis mean less the truth"},
    {"observation_count", "observations used locally"},
}};

}  // namespace

FieldSample::FieldSample(const Context& context, CycleState& cycle, Index field_number,
                         Range levels, Index most_columns)
    : context_(context), cycle_(cycle), field_(field_number), levels_(levels) {
  if (grid().mesh) shape_ = mesh_shape_ = grid().mesh->shape();
  while (columns() > most_columns) {
    const std::size_t longer = shape_[1] > shape_[0] ? 1 : 0;
    shape_[longer] = divide_up(mesh_shape_[longer], ++strides_[longer]);
  }
  for (Index column = 0; column < grid().columns(); ++column) {
    const Index i = grid().numbers[column] % mesh_shape_[0];
    const Index j = grid().numbers[column] / mesh_shape_[0];
    if (i % strides_[0] == 0 && j % strides_[1] == 0)
      kept_.emplace_back(column, i / strides_[0] + shape_[0] * (j / strides_[1]));
  }
  select(levels);
}

void FieldSample::select(Range levels) {
  levels_ = levels;
  rows_.clear();
  points_.clear();
  for (Index level = levels.begin; level < levels.end; ++level) {
    for (const auto& [column, number] : kept_) {
      const Index row = context_.layout->row(field(), column, level);
      if (context_.layout->is_missing[row] != 0) continue;
      rows_.push_back(row);
      points_.push_back(number + columns() * (level - levels.begin));
    }
  }
  values_ = Matrix(quantities, std::ssize(rows_));
  std::ranges::fill(values_.values(), absent);
  Index point = 0;
  for (Index level = levels.begin; level < std::min(levels.end, std::ssize(priors_)); ++level) {
    for (std::size_t i = 0; i < priors_[level].size(); i += 2, ++point) {
      values_(increment, point) = priors_[level][i];
      values_(prior_spread, point) = priors_[level][i + 1];
    }
  }
}

void FieldSample::survey_prior() {
  priors_.clear();
  for (Index level = 0; level < grid().levels; ++level) {
    select({level, level + 1});
    take_prior();
    std::vector<double>& prior = priors_.emplace_back(2 * rows_.size());
    for (Index i = 0; i < std::ssize(rows_); ++i) {
      prior[2 * i] = values_(increment, i);
      prior[2 * i + 1] = values_(prior_spread, i);
    }
  }
}

std::vector<double> FieldSample::survey_posterior() {
  std::vector<ExactSum> squares(grid().levels * surveyed.size());
  std::vector<Index> counts(grid().levels);
  for (Index level = 0; level < grid().levels; ++level) {
    select({level, level + 1});
    take_posterior();
    counts[level] = std::ssize(rows_);
    for (std::size_t q = 0; q < surveyed.size(); ++q) {
      for (Index i = 0; i < counts[level]; ++i)
        squares[level * surveyed.size() + q] += square(values_(surveyed[q], i));
    }
  }
  context_.world.reduce(squares);
  context_.world.reduce(counts, MPI_SUM);
  std::vector<double> profiles(squares.size(), absent);
  for (std::size_t i = 0; i < squares.size(); ++i) {
    if (const Index count = counts[i / surveyed.size()]; count > 0)
      profiles[i] = std::sqrt(squares[i].value() / double(count));
  }
  return profiles;
}

void FieldSample::measure(Quantity mean_row, Quantity spread_row) {
  const Ensemble& ensemble = cycle_.ensemble;
  const std::vector<Range> pieces = in_pieces({{0, std::ssize(rows_)}}, most_sampled);
  for_each_in_parallel(std::ssize(pieces), context_.threads, [&](Index number, int /*thread*/) {
    const auto [first, end] = pieces[number];
    const auto rest = std::span(rows_).subspan(first);
    std::array<double, most_sampled> means{};
    std::array<double, most_sampled> variances{};
    sampled_moments(ensemble.view(), rest.first(end - first), rest.subspan(end - first),
                    ensemble.members, means.data(), variances.data());
    for (Index i = first; i < end; ++i) {
      values_(mean_row, i) = means[i - first];
      if (ensemble.members > 1) values_(spread_row, i) = std::sqrt(variances[i - first]);
      if (cycle_.variances.size() > 0)
        values_(spread_row, i) = std::sqrt(cycle_.variances(rows_[i], 0));
    }
  });
}

void FieldSample::take_prior() { measure(increment, prior_spread); }

Range FieldSample::rows_of_levels() const {
  return {context_.layout->row(field(), 0, levels_.begin),
          context_.layout->row(field(), 0, levels_.end)};
}

void FieldSample::take_posterior() {
  const Ensemble& ensemble = cycle_.ensemble;
  measure(mean, spread);
  const Index first_row = rows_of_levels().begin;
  const float* const counts = find_count(cycle_.local_counts, first_row);
  for (Index i = 0; i < std::ssize(rows_); ++i) {
    values_(increment, i) = values_(mean, i) - values_(increment, i);
    if (ensemble.has_truth)
      values_(error, i) = values_(mean, i) - ensemble.values(rows_[i], ensemble.members);
    if (counts != nullptr) values_(observation_count, i) = counts[rows_[i] - first_row];
  }
}

void FieldSample::save(Matrix& columns) const {
  for (Index i = 0; i < std::ssize(rows_); ++i) {
    for (Index q = 0; q < saved_columns; ++q) columns(rows_[i], q) = values_(saved[q], i);
  }
}

void FieldSample::recall(const Matrix& columns) {
  for (Index i = 0; i < std::ssize(rows_); ++i) {
    for (Index q = 0; q < saved_columns; ++q) {
      if (!std::isnan(columns(rows_[i], q))) values_(saved[q], i) = columns(rows_[i], q);
    }
  }
}

std::vector<Diagnostic::Axis> FieldSample::horizontal_axes(const std::string& stem) const {
  if (shape_[1] > 1) return {{stem + "_j", shape_[1]}, {stem + "_i", shape_[0]}};
  const bool is_scattered = grid().mesh && !grid().mesh->is_structured();
  return {{stem + (is_scattered ? "_node" : "_i"), shape_[0]}};
}

std::vector<Range> FieldSample::horizontal_slab() const {
  const Communicator& comm = context_.world;
  std::vector<Range> slab{share_of(columns() / columns_per_slice(), comm.size(), comm.rank())};
  if (shape_[1] > 1) slab.push_back({0, shape_[0]});
  return slab;
}

Diagnostic FieldSample::describe(const std::string& stem, Quantity quantity,
                                 std::vector<Diagnostic::Axis> axes) const {
  std::ranges::copy(horizontal_axes(stem), std::back_inserter(axes));
  const auto [name, meaning] = descriptions[quantity];
  return {stem + "_" + name,
          std::move(axes),
          {{"long_name", fmt::format("{} of {}", meaning, field().name)},
           {"units", quantity == observation_count ? "1" : field().units},
           {"field", field().name},
           {"quantity", name},
           {"coordinates", fmt::format("{0}_x {0}_y", stem)}}};
}

void FieldSample::add_positions(const std::string& stem,
                                std::vector<Diagnostic>& diagnostics) const {
  const std::vector<Range> slab = horizontal_slab();
  Diagnostic x{stem + "_x", horizontal_axes(stem), {{"long_name", "x"}}, {}, slab};
  Diagnostic y{stem + "_y", horizontal_axes(stem), {{"long_name", "y"}}, {}, slab};
  if (context_.layout->geometry.is_sphere) {
    x.attributes["standard_name"] = x.attributes["long_name"] = "longitude";
    y.attributes["standard_name"] = y.attributes["long_name"] = "latitude";
    x.attributes["units"] = "degrees_east";
    y.attributes["units"] = "degrees_north";
  }
  std::vector<Index> numbers;
  for (Index n = slab[0].begin * columns_per_slice(); n < slab[0].end * columns_per_slice(); ++n)
    numbers.push_back(n % shape_[0] * strides_[0] + n / shape_[0] * strides_[1] * mesh_shape_[0]);
  const auto mesh = mesh_holding(grid().mesh, numbers);
  for (const Index number : numbers) {
    const Position position = mesh ? mesh->position(number) : Position{absent, absent};
    x.values.push_back(position.x);
    y.values.push_back(position.y);
  }
  diagnostics.push_back(std::move(x));
  diagnostics.push_back(std::move(y));
}

void FieldSample::add_maps(const std::string& stem, std::vector<Diagnostic>& diagnostics) const {
  const Communicator& comm = context_.world;
  const Index slice = columns_per_slice();
  std::vector<int> writers(points_.size());
  for (std::size_t i = 0; i < writers.size(); ++i)
    writers[i] = int(owner_of(columns() / slice, comm.size(), points_[i] % columns() / slice));
  const ExchangePlan route(comm, writers, ExchangePlan::Pattern::scattered);
  const std::vector<Index> points = route.send(points_);
  const Matrix values = route.send(values_);

  const Diagnostic::Axis level_axis{stem + "_level", levels_.size()};
  add_level_axis(*context_.layout, field(), stem, levels_, diagnostics);
  add_positions(stem, diagnostics);

  std::vector<Range> slab = horizontal_slab();
  const Range mine{slab[0].begin * slice, slab[0].end * slice};
  slab.insert(slab.begin(), {0, levels_.size()});
  for (Index quantity = 0; quantity < quantities; ++quantity) {
    Diagnostic map = describe(stem, Quantity(quantity), {level_axis});
    map.slab = slab;
    map.values.assign(levels_.size() * mine.size(), absent);
    for (Index i = 0; i < std::ssize(points); ++i) {
      map.values[points[i] / columns() * mine.size() + points[i] % columns() - mine.begin] =
          values(quantity, i);
    }
    if (comm.any(!std::ranges::all_of(map.values, [](double value) { return std::isnan(value); })))
      diagnostics.push_back(std::move(map));
  }
}

}  // namespace kalmia
