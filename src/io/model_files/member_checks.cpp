#include "io/model_files/member_checks.hpp"

#include <algorithm>
#include <cmath>
#include <limits>

#include "io/model_files/transfer.hpp"
#include "quantities/units.hpp"

namespace kalmia::model_files {
namespace {

std::string member_name(const MemberFiles& files, Index member) {
  if (files.is_one_per_member())
    return fmt::format("the member '{}'", files.paths()[member].string());
  return fmt::format("member {} (counted from 0) of '{}'", member, files.paths()[0].string());
}

/// Nearly, since a code may have been a float.
bool is_code_of(double value, double code) {
  return std::abs(value - code) <= 1e-7 * std::abs(code);
}

/// −999, −9999.9, −888888, 1e20, −9.99e33, the greatest float, and so on.
bool is_customary_fill(double value) {
  if (least_usual < value && value < most_usual) return false;
  const double size = std::abs(value);
  if (size < 1e10) {
    constexpr std::array codes{999.,   999.9,  999.99, 9999.,   9999.9,  9999.99,
                               32767., 32768., 99999., 888888., 999999., 9.99e8};
    return std::ranges::any_of(codes, [&](double code) { return is_code_of(size, code); });
  }
  if (size == std::numeric_limits<double>::max()) return true;
  if (!(size < 1e39)) return false;
  const double digits = size / std::pow(10., std::floor(std::log10(size * (1 + 1e-6))));
  return std::ranges::any_of(
      std::array{1., 9., 9.9, 9.99, 9.999, 9.9692099683868690, 3.4028234663852886},
      [&](double code) { return is_code_of(digits, code); });
}

/// Visits each value of a field that is not missing, with its row and its member.
template <class Visit>
void for_each_value(const Field& field, const Ensemble& ensemble, const Visit& visit) {
  const Layout& layout = *ensemble.layout;
  const Range rows = layout.rows_of(field);
  for (Index member = 0; member < ensemble.members; ++member) {
    for (Index row = rows.begin; row < rows.end; ++row) {
      if (layout.is_missing[row] == 0) visit(ensemble.view()(row, member), row, member);
    }
  }
}

}  // namespace

void require_alike(const ModelFile& file, const FieldPlan& plan, Range columns) {
  const Variable& own = counterpart(file, *plan.variable);
  const std::string units = plan.variable->text("units");
  const auto are_equal = [&] {
    const auto conversion = unit_conversion(own.text("units"), units);
    return conversion && conversion->is_identity();
  };
  if (!units.empty() && !own.text("units").empty() && own.text("units") != units && !are_equal()) {
    reject("members must have the same units, but {} is in '{}' and {} in '{}'", own.describe(),
           own.text("units"), plan.variable->describe(), units);
  }
  for (const Aligned* first : {&plan.x, &plan.y, &plan.z}) {
    if (!*first || first->variable->file != plan.variable->file ||
        file.find(first->name()) == nullptr)
      continue;
    const Placement placement = first->placement(plan.placement);
    const bool may_move_with_state = first == &plan.z && placement.columns() > 1;
    if (may_move_with_state) continue;
    const Variable& other = counterpart(file, *first->variable);
    const Range part =
        placement.columns() == plan.placement.columns() ? columns : Range{0, placement.columns()};
    const auto are_close = [](double a, double b) {
      return !(std::abs(a - b) > 1e-6 * std::abs(a) + 1e-12);
    };
    if (!std::ranges::equal(read_columns(*first->variable, placement, part),
                            read_columns(other, placement, part), are_close))
      reject(
          "members must lie on one grid, but {} differs from {}. If these are tiles of one member, "
          "put {{member}} in ensemble.files where the members' names differ.",
          other.describe(), first->variable->describe());
  }
}

void warn_of_possible_tiles(const MemberFiles& files, const FieldPlan& plan,
                            const Settings& settings, Log& log) {
  const bool has_own_positions =
      plan.x && plan.x.variable->file == &files.first() && plan.is_geographic;
  if (!files.is_one_per_member() || files.groups()[0].size() > 1 || has_own_positions ||
      !settings.has("grid.file"))
    return;
  const std::string pattern = settings.path("ensemble.files");
  const std::vector<Paths> groups = group_by_first_wildcard(files.paths(), pattern);
  const auto is_like_first = [&](const Paths& group) { return group.size() == groups[0].size(); };
  if (pattern.find("{member}") != std::string::npos || groups.size() < 2 || groups[0].size() < 2 ||
      !std::ranges::all_of(groups, is_like_first))
    return;
  log.warn(fmt::format(
      "each of the {} files is taken as a member. If '{}' and '{}' are tiles of one member, put "
      "{{member}} in ensemble.files where the members' names differ.",
      files.paths().size(), groups[0][0].string(), groups[0][1].string()));
}

void warn_of_moving_grid(const MemberFiles& files, const FieldPlan& plan, Log& log) {
  const Range sample{0, std::min<Index>(plan.placement.columns(), 1000)};
  const Index last = files.members(plan.placement) - 1;
  for (const Aligned* axis : {&plan.x, &plan.y}) {
    const auto counts_members = [&](int d) {
      return d >= 0 && plan.placement.axes[d] == Axis::member;
    };
    if (std::ranges::none_of(axis->dimensions, counts_members) ||
        std::ranges::equal(
            axis->sample(plan.placement, sample), axis->sample(plan.placement, sample, last),
            [](double a, double b) { return !(std::abs(a - b) > 1e-6 * std::abs(a)); }))
      continue;
    return log.warn(
        fmt::format("members should lie on one grid, but {} differs between them. All are "
                    "taken to lie on the first member's grid.",
                    axis->variable->describe()));
  }
}

void mark_fill_values(const FieldAsRead& read, const Ensemble& ensemble, Layout& layout, Log& log) {
  const Communicator& comm = layout.comm;
  for (const double code : read.stated) {
    for_each_value(read.field, ensemble, [&](double value, Index row, Index) {
      if (value == code || value == double(float(code))) layout.is_missing[row] = 1;
    });
  }
  if (!comm.any(read.has_extremes)) return;
  double least = infinity;
  double most = -infinity;
  bool has_codes = false;
  for_each_value(read.field, ensemble, [&](double value, Index, Index) {
    if (is_customary_fill(value)) {
      has_codes = true;
    } else {
      least = std::min(least, value);
      most = std::max(most, value);
    }
  });
  if (!comm.any(has_codes)) return;
  least = comm.min(least);
  most = comm.max(most);
  Index first_member = ensemble.members;
  double code = -infinity;
  Index points = 0;
  for_each_value(read.field, ensemble, [&](double value, Index row, Index member) {
    if (std::max(least - value, value - most) <= 2 * (most - least) || !is_customary_fill(value))
      return;
    layout.is_missing[row] = 1;
    ++points;
    first_member = std::min(first_member, member);
    if (member == first_member) code = std::max(code, value);
  });
  const Index member = comm.min(first_member);
  if (member == ensemble.members) return;
  code = comm.max(first_member == member ? code : -infinity);
  log.warn(fmt::format(
      "{} holds {:g} in {}, which looks like a fill value that the file does not declare. {} such "
      "points are left as they are. If that is right, say so in ensemble.missing.",
      member_name(read.files, member), code, read.field.name, comm.sum(points)));
}

void require_values(const FieldAsRead& read, const Ensemble& ensemble, Log& log) {
  const Layout& layout = *ensemble.layout;
  const Range rows = layout.rows_of(read.field);
  layout.comm.agree([&] {
    if (!ensemble.is_single() || !read.has_extremes) return;
    for_each_value(read.field, ensemble, [&](double value, Index, Index member) {
      if (!std::isinf(value)) return;
      reject(
          "ensemble.precision = \"single\" holds values up to 3e38, but {} has a larger one in {}. "
          "If it is a fill value, say so in ensemble.missing. Else use \"double\".",
          member_name(read.files, member), read.field.name);
    });
  });
  const Index members = ensemble.members;
  const auto flags = std::span(layout.is_missing).subspan(rows.begin, rows.size());
  const Index whole = layout.comm.sum(std::ranges::count(flags, 0));
  const auto lacks = [&](Index row, Index member) {
    const double value = ensemble.view()(row, member);
    // A number that the user has declared is no sign of a failure.
    if (std::ranges::any_of(read.stated, [&](double code) { return is_code_of(value, code); }))
      return false;
    return read.encodings[read.files.is_one_per_member() ? member : 0].means_missing(value) ||
           is_customary_fill(value) || std::isnan(value);
  };
  // For each member, its gaps at the points that some member has. Last comes their number.
  std::vector<Index> gaps(members + 1);
  for (Index row = rows.begin; row < rows.end; ++row) {
    if (layout.is_missing[row] == 0 || read.is_masked[row - rows.begin] != 0) continue;
    if (whole > 0 && lacks(row, 0) && lacks(row, members - 1)) continue;  // land, most likely
    Index lacking = 0;
    for (Index member = 0; member < members; ++member) lacking += lacks(row, member) ? 1 : 0;
    if (lacking == members) continue;
    for (Index member = 0; member < members; ++member) gaps[member] += lacks(row, member) ? 1 : 0;
    ++gaps[members];
  }
  layout.comm.reduce(gaps, MPI_SUM);
  const Index points = whole + gaps[members];
  const Index worst = std::max_element(gaps.begin(), gaps.end() - 1) - gaps.begin();
  if (points > 0 && gaps[worst] == points) {
    reject(
        "a point is analysed only if every member has it, but {} has no value of {} at all. Did "
        "its "
        "forecast fail? Replace it, or leave it out.",
        member_name(read.files, worst), read.field.name);
  }
  if (whole == 0) {
    log.warn(fmt::format(
        "every point of {} is masked, outside its valid range, or missing in some member, so none "
        "of it is analysed",
        read.field.name));
  } else if (2 * gaps[worst] > points) {
    log.warn(fmt::format("{} lacks {} of the {} values of {}, so those points are not analysed",
                         member_name(read.files, worst), gaps[worst], points, read.field.name));
  }
}

void warn_of_zeros(const Field& field, const Ensemble& ensemble, Log& log) {
  const Layout& layout = *ensemble.layout;
  const Range rows = layout.rows_of(field);
  const Index columns = layout.grid_of(field).columns();
  const Index last = ensemble.members - 1;
  const auto is_zero = [&](Index row) {
    return ensemble.view()(row, 0) == 0 && ensemble.view()(row, last / 2) == 0 &&
           ensemble.view()(row, last) == 0;
  };
  std::array<Index, 2> edges{};  // all of them, and the steep ones
  for (Index row = rows.begin; row + 1 < rows.end; ++row) {
    if (ensemble.view()(row, 0) != 0 && ensemble.view()(row + 1, 0) != 0) continue;
    if (is_zero(row) == is_zero(row + 1) || (row + 1 - rows.begin) % columns == 0 ||
        layout.is_missing[row] != 0 || layout.is_missing[row + 1] != 0)
      continue;
    const Index wet = is_zero(row) ? row + 1 : row;
    const double value = ensemble.view()(wet, 0);
    ++edges[0];
    edges[1] += std::abs(value) > 10 * std::abs(value - ensemble.view()(wet, last)) ? 1 : 0;
  }
  layout.comm.reduce(edges, MPI_SUM);
  if (last == 0 || 5 * edges[1] <= 4 * edges[0]) return;
  log.warn(fmt::format(
      "{0} is observed, and is exactly 0 in every member at points beside values far from 0. If "
      "those points are land, observations near the coast are compared with it: name a mask in "
      "grid.mask, or set ensemble.missing = 0. If they are values, set grid.mask_of.{0} = [].",
      field.name));
}

}  // namespace kalmia::model_files
