#include "obs/placement.hpp"

#include "core/text.hpp"

namespace kalmia {
namespace {

Index find_field_in_any_case(const Layout& layout, const std::string& name) {
  if (const Index exact = layout.find_field(name); exact >= 0) return exact;
  const auto matches = [&](const Field& field) {
    return lower_case(field.name) == lower_case(name);
  };
  if (std::ranges::count_if(layout.fields, matches) != 1) return -1;
  return std::ranges::find_if(layout.fields, matches) - layout.fields.begin();
}

/// Clears the coordinates that the grid lacks, and says whether those that it has are usable.
bool fit_position(const Geometry& geometry, const GridShare& grid, Record& record) {
  const auto [has_x, has_y] = grid.mesh ? grid.mesh->has_axes() : std::array{false, false};
  if (!has_x) record.x = absent;
  if (!has_y) record.y = absent;
  if ((has_x && !std::isfinite(record.x)) || (has_y && !std::isfinite(record.y))) return false;
  if (geometry.is_sphere && std::abs(record.y) > 90) return false;
  return std::isnan(record.z) || std::isfinite(geometry.vertical(record.z));
}

/// The first grid that has positions: where an observation with no field of its own is kept.
Index first_located_grid(const Layout& layout) {
  const auto found =
      std::ranges::find_if(layout.grids, [](const GridShare& grid) { return bool(grid.mesh); });
  return found == layout.grids.end() ? 0 : found - layout.grids.begin();
}

}  // namespace

std::vector<Source> find_sources(const Layout& layout, const std::vector<ObservationType>& types,
                                 const std::map<std::string, Index>& operator_grids) {
  std::vector<Source> sources;
  for (const ObservationType& type : types) {
    // DART's toy models give this name to their one field.
    const bool is_whole_state = type.field == "RAW_STATE_VARIABLE" && layout.fields.size() == 1;
    const Index field = is_whole_state ? 0 : find_field_in_any_case(layout, type.field);
    if (operator_grids.contains(type.name)) {
      sources.push_back({Source::Kind::user, operator_grids.at(type.name), field});
    } else if (type.name == identity_type && layout.find_field(identity_type) < 0) {
      sources.push_back({Source::Kind::identity});
    } else {
      sources.push_back({field >= 0 ? Source::Kind::field : Source::Kind::none, field, field});
    }
  }
  return sources;
}

const Field* observed_field(const Layout& layout, const ObservationType& type) {
  const Index field = find_sources(layout, {type}, {})[0].field;
  return field < 0 ? nullptr : &layout.fields[field];
}

Element element_at(const Layout& layout, double global_row) {
  if (!(global_row >= 0 && global_row < double(layout.global_size()))) return {};
  auto remaining = static_cast<Index>(global_row);
  for (Index field = 0;; ++field) {
    const GridShare& grid = layout.grid_of(layout.fields[field]);
    const Index size = grid.global_columns() * grid.levels;
    if (remaining < size)
      return {field, remaining % grid.global_columns(), remaining / grid.global_columns()};
    remaining -= size;
  }
}

void place_observations(const Layout& layout, const std::vector<ColumnDirectory>& directories,
                        const std::vector<Source>& sources, ObservationSet& observations) {
  const Communicator& comm = layout.comm;
  std::vector<int> homes(observations.size(), comm.rank());
  for (Index i = 0; i < observations.size(); ++i) {
    Record& record = observations.records[i];
    if (!record.is_active()) continue;
    const Source source = sources[record.type];
    if (source.kind == Source::Kind::none && !record.has_given_prediction) {
      record.status = Status::unknown_type;
      continue;
    }
    record.field = std::int32_t(
        source.kind == Source::Kind::identity ? element_at(layout, record.z).field : source.field);
    const Index grid = source.kind == Source::Kind::user    ? source.index
                       : source.kind == Source::Kind::field ? layout.fields[source.index].grid
                                                            : first_located_grid(layout);
    const auto& mesh = layout.grids[grid].mesh;
    if (!fit_position(layout.geometry, layout.grids[grid], record)) {
      record.status = Status::bad_position;
    } else if (comm.size() > 1) {
      homes[i] = directories[grid].find(mesh ? mesh->nearest(position_of(record)) : 0).rank;
    }
  }
  if (comm.size() > 1) observations = observations.sent(ExchangePlan(comm, homes));
  observations.sort();
}

}  // namespace kalmia
