#include "obs/placement.hpp"

#include <set>

#include "core/text.hpp"
#include "parallel/distributed_mesh.hpp"
#include "quantities/derived_fields.hpp"

namespace kalmia {
namespace {

/// A field or a derived field.
struct Observable {
  const Field* field;
  Index quantity;
};

/// By its name, then by that name in any case, and then by a standard name.
std::optional<Observable> find_observable(const Layout& layout, const ObservationType& type) {
  std::vector<Observable> all;
  for (const Field& field : layout.fields) all.push_back({&field, std::ssize(all)});
  // DART's toy models give this name to their one field.
  if (type.field == "RAW_STATE_VARIABLE" && all.size() == 1) return all[0];
  for (Index i = 0; layout.quantities && i < std::ssize(layout.quantities->derived); ++i)
    all.push_back({&layout.quantities->derived[i].field, layout.quantities->derived[i].quantity});
  const auto only = [&](auto matches) -> std::optional<Observable> {
    const auto is_match = [&](const Observable& one) { return matches(*one.field); };
    if (std::ranges::count_if(all, is_match) != 1) return std::nullopt;
    return *std::ranges::find_if(all, is_match);
  };
  const auto with_standard_name = [&](const std::string& name) {
    return only([&](const Field& field) { return !name.empty() && field.standard_name == name; });
  };
  auto found = only([&](const Field& field) { return field.name == type.field; });
  if (!found)
    found =
        only([&](const Field& field) { return lower_case(field.name) == lower_case(type.field); });
  if (!found) found = with_standard_name(type.field);
  if (!found && type.field == type.name)
    found = only([&](const Field& field) { return field.name == type.standard_name; });
  if (!found && type.field == type.name) found = with_standard_name(type.standard_name);
  // An eastward or northward observation of a component along the grid needs both components.
  if (found && !type.standard_name.empty() &&
      turned_standard_name(found->field->standard_name) == type.standard_name) {
    if (const auto turned = with_standard_name(type.standard_name)) return turned;
  }
  return found;
}

/// Clears the coordinates that the grid lacks, and says whether those that it has are usable.
bool fit_position(const Geometry& geometry, const GridShare& grid, Record& record) {
  const auto [has_x, has_y] = grid.mesh ? grid.mesh->has_axes() : std::array{false, false};
  if (!has_x) record.x = absent;
  if (!has_y) record.y = absent;
  if ((has_x && !std::isfinite(record.x)) || (has_y && !std::isfinite(record.y))) return false;
  if (geometry.is_sphere && std::abs(record.y) > 90) return false;
  const bool may_be_logarithm =
      record.z_kind == VerticalKind::unknown || record.z_kind == grid.vertical.kind;
  return std::isnan(record.z) ||
         std::isfinite(may_be_logarithm ? geometry.vertical(record.z) : record.z);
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
    Source& source = sources.emplace_back(Source{.grid = first_located_grid(layout)});
    const auto found = find_observable(layout, type);
    if (found) {
      source.described = found->field;
      if (found->quantity < std::ssize(layout.fields)) source.field = found->quantity;
    }
    if (operator_grids.contains(type.name)) {
      source.kind = Source::Kind::user;
      source.index = source.grid = operator_grids.at(type.name);
    } else if (type.name == identity_type && layout.find_field(identity_type) < 0) {
      source = {.kind = Source::Kind::identity, .grid = source.grid};
    } else if (found) {
      source.kind = Source::Kind::field;
      source.index = found->quantity;
      source.grid = found->field->grid;
      if (layout.quantities && layout.quantities->fixed_z.contains(found->field->name))
        source.localized_at = layout.quantities->fixed_z.at(found->field->name);
    }
  }
  return sources;
}

const Field* observed_field(const Layout& layout, const ObservationType& type) {
  const auto found = find_observable(layout, type);
  return found ? found->field : nullptr;
}

void load_observed_quantities(const Layout& layout, const ObservationSet& observations) {
  if (!layout.quantities || layout.quantities->size() == std::ssize(layout.fields)) return;
  const Quantities& quantities = *layout.quantities;
  constexpr Index kinds = Index(VerticalKind::surface) + 1;
  std::vector<Index> is_present(observations.types.size() * kinds);
  for (const Record& record : observations.records) {
    if (record.is_active()) is_present[record.type * kinds + Index(record.z_kind)] = 1;
  }
  layout.comm.reduce(is_present, MPI_MAX);
  layout.comm.agree([&] {
    for (Index i = 0; i < std::ssize(is_present); ++i) {
      const auto found = is_present[i] == 0
                             ? std::nullopt
                             : find_observable(layout, observations.types[i / kinds]);
      if (!found) continue;
      quantities.load(found->quantity);
      for (const Index term : quantities.terms_of(found->quantity)) {
        const auto& all = quantities.grids[std::max<Index>(quantities[term].grid, 0)].coordinates;
        const auto same = std::ranges::find(all, VerticalKind(i % kinds),
                                            [](const auto& one) { return one.axis.kind; });
        const VerticalCoordinate& coordinate = same == all.end() ? all[0] : *same;
        quantities.load(coordinate.mean);
        quantities.load(coordinate.members);
      }
    }
  });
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

void for_each_nearest(const Layout& layout, const std::vector<ColumnDirectory>& directories,
                      const std::vector<Index>& grids, const ObservationSet& observations,
                      const std::function<bool(Index)>& is_wanted,
                      const std::function<void(Index, ColumnDirectory::Place)>& take) {
  constexpr Index at_once = 1 << 16;  // a search of a distributed mesh takes much memory for each
  const Index rounds = divide_up(layout.comm.max(observations.size()), at_once);
  for (const Index grid : std::set(grids.begin(), grids.end())) {
    if (grid < 0) continue;

    for (Index round = 0; round < rounds; ++round) {
      const Range some = share_of(observations.size(), rounds, round);
      std::vector<Index> askers;
      std::vector<Position> positions;
      for (Index i = some.begin; i < some.end; ++i) {
        if (grids[observations.records[i].type] != grid || !is_wanted(i)) continue;
        askers.push_back(i);
        positions.push_back(position_of(observations.records[i]));
      }
      const auto& mesh = layout.grids[grid].mesh;
      const std::vector<Index> numbers =
          mesh ? nearest_columns(*mesh, positions) : std::vector<Index>(positions.size());
      directories[grid].find(
          std::ssize(numbers), [&](Index k) { return numbers[k]; },
          [&](Index k, ColumnDirectory::Place place) { take(askers[k], place); });
    }
  }
}

void place_observations(const Layout& layout, const std::vector<ColumnDirectory>& directories,
                        const std::vector<Source>& sources, Index at_once,
                        ObservationSet& observations) {
  const Communicator& comm = layout.comm;
  for (Index i = 0; i < observations.size(); ++i) {
    Record& record = observations.records[i];
    record.given_z = record.z;
    if (!record.is_active()) continue;
    const Source& source = sources[record.type];
    if (source.kind == Source::Kind::none && !record.has_given_prediction) {
      record.status = Status::unknown_type;
      continue;
    }
    record.field = std::int32_t(
        source.kind == Source::Kind::identity ? element_at(layout, record.z).field : source.field);
    if (!fit_position(layout.geometry, layout.grids[source.grid], record))
      record.status = Status::bad_position;
  }
  if (comm.size() > 1) {
    std::vector<int> homes(observations.size(), comm.rank());
    std::vector<Index> grids(sources.size());
    std::ranges::transform(sources, grids.begin(), &Source::grid);
    for_each_nearest(
        layout, directories, grids, observations,
        [&](Index i) { return observations.records[i].is_active(); },
        [&](Index i, ColumnDirectory::Place place) { homes[i] = place.rank; });
    observations.move_to(comm, homes, at_once);
  }
  observations.sort();
}

}  // namespace kalmia
