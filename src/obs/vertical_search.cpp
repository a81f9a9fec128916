#include "obs/vertical_search.hpp"

#include "quantities/thermodynamics.hpp"
#include "quantities/vertical_axes.hpp"

namespace kalmia {

// A kind without units comes from the name of a column, which users also choose freely.
std::optional<double> z_on_axis(const Record& record, const VerticalAxis& axis,
                                const Geometry& geometry) {
  using enum VerticalKind;
  constexpr double decibar = 1e4;
  const VerticalKind kind = record.z_kind;
  if (kind == unknown || axis.kind == unknown) return record.z;
  const std::optional<double> as_named = record.z_is_si ? std::nullopt : std::optional{record.z};
  if (axis.kind == level) return as_named;
  const double z = record.z_is_si ? record.z / axis.unit : record.z;
  if (kind == axis.kind) return z;
  if (!axis.is_sea) return kind == depth ? as_named : std::nullopt;

  // In the sea the sign says nothing, since files give depths with either.
  const double latitude = geometry.is_sphere && !std::isnan(record.y) ? record.y : 45;
  if (axis.kind == pressure)
    return thermodynamics::sea_pressure(std::abs(record.z), latitude) / axis.unit;
  const double sign = direction_from_surface(axis);
  if (kind != pressure) return sign * std::abs(z);
  const double p = std::abs(record.z) * (record.z_is_si ? 1 : decibar);
  return sign * thermodynamics::sea_depth(p, latitude) / axis.unit;
}

VerticalTarget target_of(const OperatorSetup& setup, const Record& record, Index grid,
                         Index levels) {
  using enum VerticalTarget::Kind;
  const Geometry& geometry = setup.layout->geometry;
  const GridShare& share = setup.layout->grids[grid];
  const std::vector<VerticalCoordinate>& coordinates = setup.quantities->grids[grid].coordinates;
  const bool has_z = !std::isnan(record.z) && record.z_kind != VerticalKind::surface;
  const bool has_own = levels == share.levels && !share.is_surface &&
                       (share.has_heights || coordinates[0].mean >= 0);
  if (levels == 1 && (!has_own || !has_z || coordinates[0].axis.unit == 0)) {
    // A height in the air may count from the ground, as 2 m does, so the field's own is safer.
    const bool is_doubtful =
        record.z_kind == VerticalKind::level ||
        (record.z_kind == VerticalKind::height && share.vertical.kind == VerticalKind::height &&
         !share.vertical.is_sea);
    if (!has_z || is_doubtful) return {};
    return {z_on_axis(record, share.vertical, geometry).value_or(absent)};
  }
  if (has_z && record.z_kind == VerticalKind::level) return {record.z - 1, at_index};
  const auto count = std::int8_t(levels == share.levels ? coordinates.size() : 0);
  const auto is_usable = [&](std::int8_t c) { return c > 0 || has_own; };
  for (const bool is_exact : {true, false}) {
    for (std::int8_t c = 0; c < count; ++c) {
      const VerticalAxis& axis = coordinates[c].axis;
      if (!is_usable(c)) continue;
      if (!has_z) {
        if (is_exact && direction_from_surface(axis) == 0) continue;
        return {absent, record.z_kind == VerticalKind::surface ? at_surface : unstated, c};
      }
      if (is_exact && axis.kind != record.z_kind) continue;
      if (record.z_kind == VerticalKind::unknown && c > 0) continue;
      if (const auto z = z_on_axis(record, axis, geometry)) return {*z, at_z, c};
    }
  }
  return {absent, other_kind};
}

void Profile::view(const double* heights, Index levels, Index stride) {
  Range known{0, levels};
  while (known.size() > 0 && std::isnan(heights[known.begin * stride])) ++known.begin;
  while (known.size() > 0 && std::isnan(heights[(known.end - 1) * stride])) --known.end;
  first_ = known.size() > 0 ? heights + known.begin * stride : heights;
  size_ = known.size();
  stride_ = stride;
  offset_ = known.begin;
  levels_.clear();
}

std::optional<Bracket> Profile::find(double z) const {
  const auto between = bracket(first_, size_, stride_, z);
  if (!between) return std::nullopt;
  return Bracket{level(between->lower), level(between->upper), between->upper_weight};
}

Bracket Profile::find_nearest(double wanted) const {
  const double first = z(0);
  const double last = z(size_ - 1);
  return *find(std::clamp(wanted, std::min(first, last), std::max(first, last)));
}

VerticalSearch::VerticalSearch(const OperatorSetup& setup, const Ensemble* ensemble)
    : setup_(setup),
      layout_(*setup.layout),
      ensemble_(ensemble),
      evaluator_(layout_, *setup.quantities) {}

bool VerticalSearch::is_missing(const StencilRequest& request, Index level) const {
  if (request.quantity < 0) return false;
  if (request.quantity >= std::ssize(layout_.fields))
    return evaluator_.is_missing(request.quantity, request.column, level);
  return layout_.is_missing[layout_.row(layout_.fields[request.quantity], request.column, level)] !=
         0;
}

void VerticalSearch::take_profile(const StencilRequest& request,
                                  const VerticalCoordinate& coordinate) {
  const GridShare& grid = layout_.grids[request.grid];
  const Index column = request.column;
  if (coordinate.mean < 0) {
    if (setup_.quantities->grids[request.grid].has_gaps)
      return profile_.copy(grid.levels, [&](Index level) { return grid.height(column, level); });
    return profile_.view(&grid.heights[grid.heights_vary ? column : 0], grid.levels,
                         grid.heights_vary ? grid.columns() : 1);
  }
  const auto height_at = [&](Index level) {
    return evaluator_.is_missing(coordinate.mean, column, level)
               ? absent
               : evaluator_.value(coordinate.mean, column, level);
  };
  if (!(*setup_.quantities)[coordinate.mean].reads_state) {
    evaluator_.use(static_cast<const double*>(nullptr), -1);
    return profile_.copy(grid.levels, height_at);
  }
  const auto [entry, is_new] = means_.try_emplace({coordinate.mean, column}, grid.levels);
  std::vector<double>& mean = entry->second;
  for (Index member = 0; is_new && member < ensemble_->members; ++member) {
    evaluator_.use(ensemble_->view(), member, member);
    for (Index level = 0; level < grid.levels; ++level)
      mean[level] += (height_at(level) - mean[level]) / double(member + 1);
  }
  profile_.copy(grid.levels, [&](Index level) { return mean[level]; });
}

/// For an observation that no two levels enclose.
StencilAnswer VerticalSearch::beyond_levels(const VerticalAxis& axis, const VerticalTarget& target,
                                            Bracket& between) const {
  using enum VerticalTarget::Kind;
  const StencilAnswer refusal{absent,
                              target.kind == at_z ? Status::outside_grid : Status::bad_position};
  const double direction = direction_from_surface(axis);
  if (direction == 0) return refusal;
  const Index last = profile_.size() - 1;
  const Index end = direction * profile_.z(0) <= direction * profile_.z(last) ? 0 : last;
  between = {profile_.level(end), profile_.level(end), 0};
  const double depth = direction * profile_.z(end);  // grows away from the surface
  if (target.kind == at_surface && axis.is_sea && depth <= 0) return {};

  // The ground is not known, but is taken to lie within one layer of the lowest level.
  const double layer =
      last > 0 ? std::abs(profile_.z(end == 0 ? 1 : last - 1) - profile_.z(end)) : 0;
  const double surface = axis.is_sea ? std::min(0., depth - layer) : depth - layer;
  const double wanted = direction * target.z;
  if (target.kind == at_z && wanted > depth) {
    // Below the deepest level of a column, its neighbours may still be wet.
    return {absent, Status::outside_grid, std::uint8_t(axis.is_sea ? wet_corners : 0)};
  }
  if (target.kind == at_z && !(wanted >= surface)) return refusal;
  return setup_.options.takes_nearest_level ? StencilAnswer{}
                                            : StencilAnswer{absent, refusal.status, nearest_level};
}

StencilAnswer VerticalSearch::search(const StencilRequest& request, Bracket& between,
                                     OwnHeight& own) {
  using enum VerticalTarget::Kind;
  const VerticalTarget& target = request.target;
  const GridShare& grid = layout_.grids[request.grid];
  const VerticalCoordinate& coordinate =
      setup_.quantities->grids[request.grid].coordinates[target.coordinate];
  const VerticalAxis& axis = coordinate.axis;
  const bool reads_state =
      coordinate.mean >= 0 && (*setup_.quantities)[coordinate.mean].reads_state;
  if (target.kind == at_z) own = {coordinate.members, target.z};
  if (target.kind != at_z && reads_state)
    own = {coordinate.members, std::copysign(infinity, -direction_from_surface(axis))};
  if (reads_state && ensemble_ == nullptr) return {};

  if (target.z == last_.z && request.grid == last_.grid && target.coordinate == last_.coordinate) {
    between = last_.between;
    return {target.z};
  }
  take_profile(request, coordinate);
  if (profile_.size() == 0) return {absent, Status::missing_state, wet_corners};
  const double z = coordinate.mean < 0 ? target.z : absent;
  if (const auto found = profile_.find(target.z)) {
    between = *found;
    if (coordinate.mean < 0 && !grid.heights_vary)
      last_ = {request.grid, target.coordinate, target.z, between};
    return {z};
  }
  if (grid.levels == 1) {
    // In the sea a lone level stands for a layer, as deep below it as the surface is above.
    const double half_layer =
        std::max(std::abs(profile_.z(0)), axis.kind == VerticalKind::pressure ? 0 : 1 / axis.unit);
    const bool is_inside = axis.is_sea && std::abs(target.z - profile_.z(0)) <= half_layer;
    return {absent, is_inside ? Status::used : Status::outside_grid};
  }
  StencilAnswer found = beyond_levels(axis, target, between);
  found.z = z;
  return found;
}

StencilAnswer VerticalSearch::answer(const StencilRequest& request, StencilPoint& point,
                                     OwnHeight& own) {
  using enum VerticalTarget::Kind;
  const GridShare& grid = layout_.grids[request.grid];
  const VerticalTarget& target = request.target;
  const Index levels =
      request.quantity < 0 ? grid.levels : (*setup_.quantities)[request.quantity].levels;
  Bracket between{0, 0, 0};
  StencilAnswer found;
  own = {};
  if (target.kind == only_level) {
    found.z = !std::isnan(target.z) ? target.z
              : grid.levels == 1    ? grid.height(request.column, 0)
                                    : surface_z(layout_.geometry, grid, request.column);
  } else if (target.kind != at_index) {
    found = search(request, between, own);
  } else if (target.z >= 0 && target.z <= double(levels - 1)) {
    const double lower = std::floor(target.z);
    between = {Index(lower), Index(std::ceil(target.z)), target.z - lower};
  } else {
    found.status = Status::outside_grid;
  }

  point = {request.quantity, request.column,       between.lower,
           between.upper,    between.upper_weight, request.time};
  const bool is_deferred =
      own.coordinate >= 0 && ensemble_ == nullptr &&
      (*setup_.quantities)[own.coordinate].reads_state &&
      setup_.quantities->grids[request.grid].coordinates[target.coordinate].mean == own.coordinate;
  if (is_deferred) return found;
  const bool has_levels = found.status == Status::used || found.remedies == nearest_level;
  if (has_levels && (is_missing(request, point.lower) || is_missing(request, point.upper)))
    found = {found.z, Status::missing_state, wet_corners};
  if (found.status != Status::used) {
    point.lower = -1;
  } else if (std::isnan(found.z) && target.kind != only_level && levels == grid.levels) {
    found.z = point.blend(grid.height(request.column, point.lower),
                          grid.height(request.column, point.upper));
  }
  return found;
}

}  // namespace kalmia
