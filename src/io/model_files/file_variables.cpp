#include "io/model_files/file_variables.hpp"

#include <cstring>

#include "io/model_files/encoding.hpp"
#include "io/model_files/transfer.hpp"

namespace kalmia::model_files {
namespace {

/// The one, two or four columns of the source around one of the target.
struct Around {
  std::array<Index, 4> columns{};
  int size = 0;
};

Around around(const Restaggering& shapes, Index column) {
  std::array<Range, 3> spans;
  for (std::size_t axis = 0; axis < 3; ++axis) {
    const Index from = shapes.from[axis];
    const Index to = shapes.to[axis];
    const Index i = column % to;
    column /= to;
    spans[axis] = from == 1    ? Range{0, 1}
                  : from == to ? Range{i, i + 1}
                  : from > to  ? Range{i, i + 2}
                               : Range{std::max<Index>(i - 1, 0), std::min(i + 1, from)};
  }
  Around found;
  for (Index j = spans[1].begin; j < spans[1].end; ++j) {
    for (Index i = spans[0].begin; i < spans[0].end; ++i)
      found.columns[found.size++] = i + shapes.from[0] * (j + shapes.from[1] * spans[2].begin);
  }
  return found;
}

bool may_lie_along(Meaning meaning, Axis axis) {
  using enum Meaning;
  if (meaning == x || meaning == longitude) return axis == Axis::x;
  if (meaning == y || meaning == latitude) return axis != Axis::x;
  return meaning == none;
}

bool is_horizontal(Axis axis) { return axis == Axis::x || axis == Axis::y || axis == Axis::panel; }

}  // namespace

HorizontalShape shape_of(const Placement& placement) {
  return {placement.size(Axis::x), placement.size(Axis::y), placement.size(Axis::panel)};
}

bool Restaggering::is_possible() const {
  for (std::size_t axis = 0; axis < 3; ++axis) {
    if (from[axis] > 1 && std::abs(from[axis] - to[axis]) > (axis < 2 ? 1 : 0)) return false;
  }
  return true;
}

Range Restaggering::sources_of(Range columns) const {
  if (from == to) return columns;
  if (columns.size() == 0) return {};
  Range sources{from[0] * from[1] * from[2], 0};
  for (Index column = columns.begin; column < columns.end; ++column) {
    const Around near = around(*this, column);
    sources = {std::min(sources.begin, near.columns[0]),
               std::max(sources.end, near.columns[near.size - 1] + 1)};
  }
  return sources;
}

// A neighbour that is land throughout is left out. One that only ends early ends the column too.
std::vector<double> Restaggering::apply(std::vector<double> values, Range columns) const {
  if (from == to || columns.size() == 0) return values;
  const Range sources = sources_of(columns);
  const Index levels = std::ssize(values) / sources.size();
  std::vector<bool> is_land(sources.size(), true);
  for (Index point = 0; point < std::ssize(values); ++point) {
    if (!std::isnan(values[point])) is_land[point % sources.size()] = false;
  }
  std::vector<double> means(columns.size() * levels);
  for (Index column = 0; column < columns.size(); ++column) {
    const Around near = around(*this, columns.begin + column);
    for (Index level = 0; level < levels; ++level) {
      double sum = 0;
      double count = 0;
      for (int i = 0; i < near.size; ++i) {
        const Index source = near.columns[i] - sources.begin;
        if (is_land[source]) continue;
        sum += values[source + sources.size() * level];
        ++count;
      }
      means[column + columns.size() * level] = count > 0 ? sum / count : absent;
    }
  }
  return means;
}

bool FileVariable::may_differ_by_member(const MemberFiles& members) const {
  return member_dimension >= 0 ||
         (members.is_one_per_member() && variable->file == &members.first());
}

std::vector<double> FileVariable::read(const HorizontalShape& shape, Range columns,
                                       const MemberFiles& members, Index member,
                                       const ModelFile& file) const {
  Placement own = placement;
  if (member_dimension >= 0) own.whole.start[member_dimension] = member;
  const bool is_in_file = variable->file == &members.first() && &file != variable->file;
  const Variable& source = is_in_file ? counterpart(file, *variable) : *variable;
  if (!has_columns()) return read_columns(source, own, {0, 1});
  if (columns.size() == 0) return {};
  const Restaggering restaggering{shape_of(own), shape};
  return restaggering.apply(read_columns(source, own, restaggering.sources_of(columns)), columns);
}

FileVariable lay_over(const Aligned& aligned, const FieldPlan& plan) {
  FileVariable laid{aligned.variable, aligned.placement(plan.placement)};
  for (int d = 0; d < std::ssize(aligned.dimensions); ++d) {
    if (aligned.dimensions[d] >= 0 && plan.placement.axes[aligned.dimensions[d]] == Axis::member)
      laid.member_dimension = d;
  }
  return laid;
}

std::optional<FileVariable> lay_over(const Variable& variable, const FieldPlan& plan) {
  const std::vector<Dimension>& own = variable.dimensions;
  const std::vector<Dimension>& fields = plan.variable->dimensions;
  if (!holds_numbers(variable) || variable.whole().size() == 0) return std::nullopt;
  Aligned by_name{&variable, std::vector<int>(own.size(), -1)};
  std::vector<int> free;
  for (int d = int(own.size()) - 1; d >= 0; --d) {
    const auto same = std::ranges::find(fields, own[d]);
    if (same != fields.end() && !by_name.spans(int(same - fields.begin()))) {
      by_name.dimensions[d] = int(same - fields.begin());
    } else if (own[d].length > 1 && meaning_of(own[d], variable) != Meaning::time) {
      free.push_back(d);
    }
  }
  FileVariable laid = lay_over(by_name, plan);
  Placement& placement = laid.placement;
  const bool is_profile = free.size() == 1 && !laid.has_columns() && !placement.has(Axis::z) &&
                          std::abs(own[free[0]].length - plan.placement.size(Axis::z)) <= 1;
  for (const int d : free) {
    const Meaning meaning = meaning_of(own[d], variable);
    Axis axis = Axis::z;
    for (Index f = std::ssize(fields) - 1; f >= 0 && axis == Axis::z; --f) {
      const Axis candidate = plan.placement.axes[f];
      const Index excess = std::abs(own[d].length - fields[f].length);
      if (!is_horizontal(candidate) || placement.has(candidate) ||
          !may_lie_along(meaning, candidate) ||
          excess > (candidate == Axis::panel || (plan.y && !plan.placement.has(Axis::y)) ? 0 : 1) ||
          (is_profile && meaning == Meaning::none))
        continue;
      axis = candidate;
      laid.misfit += excess == 0 ? 1 : 4;
    }
    if (axis == Axis::z) {
      if (placement.has(Axis::z) ||
          (meaning != Meaning::z && meaning != Meaning::none && !is_profile))
        return std::nullopt;
      laid.misfit += meaning == Meaning::z || is_profile ? 0 : 16;
    }
    placement.axes[d] = axis;
    placement.whole.count[d] = own[d].length;
  }
  return laid;
}

Matrix by_member(Index members, const std::function<std::vector<double>(Index)>& read) {
  const std::vector<double> first = read(0);
  Matrix values(std::ssize(first), 1);
  std::ranges::copy(first, values.data());
  for (Index member = 1; member < members && !first.empty(); ++member) {
    const std::vector<double> own = read(member);
    if (values.columns() == 1) {
      if (std::memcmp(own.data(), first.data(), first.size() * sizeof(double)) == 0) continue;
      values = Matrix(std::ssize(first), members);
      for (Index earlier = 0; earlier < member; ++earlier)
        std::ranges::copy(first, &values(0, earlier));
    }
    std::ranges::copy(own, &values(0, member));
  }
  return values;
}

std::vector<std::string> variable_names(const FieldPlan& plan) {
  std::vector<std::string> names;
  for (const Variable* variable : Lookup(*plan.variable, plan.grid_file).everything()) {
    if (holds_numbers(*variable)) names.push_back(variable->name);
  }
  return names;
}

}  // namespace kalmia::model_files
