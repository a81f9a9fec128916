#include "obs/operator_setup.hpp"

namespace kalmia {
namespace {

std::pair<double, double> position_key(Position position) { return {position.x, position.y}; }

}  // namespace

OperatorOptions::OperatorOptions(const Settings& settings)
    : takes_wet_corners(settings.text("operator.coast") == "wet-corners"),
      takes_nearest_level(settings.text("operator.surface") == "nearest"),
      takes_nearest_column(settings.text_or("operator.horizontal",
                                            settings.has("grid.stations") ? "nearest" : "linear") ==
                           "nearest") {
  if (takes_nearest_column && settings.has("operator.nearest_within"))
    nearest_within = settings.number("operator.nearest_within");
  if (settings.has("operator.station_height"))
    station_height = settings.number("operator.station_height");
}

OperatorSetup::OperatorSetup(std::shared_ptr<const Layout> state, const OperatorOptions& chosen)
    : layout(std::move(state)),
      quantities(layout->quantities ? layout->quantities : std::make_shared<Quantities>(*layout)),
      options(chosen),
      directories(make_directories(*layout)),
      columns(*layout, *quantities, options) {}

ColumnChoice::ColumnChoice(const Layout& layout, const Quantities& quantities,
                           const OperatorOptions& options)
    : layout_(layout),
      options_(options),
      stations_(layout.grids.size()),
      shares_(layout.grids.size()) {
  for (std::size_t g = 0; g < layout.grids.size(); ++g) {
    const GridShare& grid = layout.grids[g];
    const GridQuantities& known = quantities.grids[g];
    if (known.has_stations) {
      std::vector<Station> own;
      for (Index c = 0; c < grid.columns(); ++c) {
        if (known.stations[c] != 0)
          own.push_back({known.stations[c], grid.numbers[c], grid.position(c)});
      }
      stations_[g] = layout.comm.gather(own);
      std::ranges::sort(stations_[g], {}, [](const Station& s) {
        return std::pair{s.code, s.number};
      });
    }
    if (known.weights < 0) continue;
    layout.comm.agree([&] { quantities.load(known.weights); });
    Evaluator evaluator(layout, quantities);
    std::vector<Share> own;
    for (Index c = 0; c < grid.columns(); ++c) {
      const double weight = evaluator.value(known.weights, c, 0);
      own.push_back({grid.position(c), grid.numbers[c], weight > 0 ? weight : 0});
    }
    shares_[g] = layout.comm.gather(own);
    std::ranges::sort(shares_[g], {}, [](const Share& s) {
      return std::pair{position_key(s.position), s.number};
    });
  }
}

const ColumnChoice::Station* ColumnChoice::station_of(Index grid, const Record& record) const {
  const auto found = std::ranges::lower_bound(stations_[grid], record.station, {}, &Station::code);
  return found != stations_[grid].end() && found->code == record.station ? &*found : nullptr;
}

void ColumnChoice::place_at_station(Index grid, Record& record) const {
  if (record.station == 0 || stations_[grid].empty()) return;
  if (const Station* station = station_of(grid, record)) {
    record.x = station->position.x;
    record.y = station->position.y;
  } else if (std::isnan(record.x) && std::isnan(record.y)) {
    record.status = Status::unknown_station;
  }
}

Stencil ColumnChoice::stencil_of(Index grid, const Mesh& mesh, const Record& record) const {
  constexpr double usual_reach_km = 5;
  const Position position = position_of(record);
  Stencil one;
  if (const Station* station = station_of(grid, record)) {
    one.add(station->number, 1);
  } else if (!options_.takes_nearest_column) {
    return mesh.locate(position);
  } else {
    const Index nearest = mesh.nearest(position);
    const double reach =
        options_.nearest_within.value_or(layout_.geometry.is_sphere ? usual_reach_km : 0);
    if (layout_.geometry.distance(position, mesh.position(nearest)) <= reach ||
        (!options_.nearest_within && mesh.locate(position).size > 0))
      one.add(nearest, 1);
  }
  return one;
}

void ColumnChoice::find_corners(Index grid, const Mesh& mesh, const Record& record,
                                std::vector<Corner>& corners) const {
  corners.clear();
  const Stencil stencil = stencil_of(grid, mesh, record);
  for (int i = 0; i < stencil.size; ++i) {
    const std::size_t first = corners.size();
    if (!shares_[grid].empty()) {
      const auto key = position_key(mesh.position(stencil.columns[i]));
      const auto key_of = [](const Share& share) { return position_key(share.position); };
      const std::span shares(std::ranges::lower_bound(shares_[grid], key, {}, key_of),
                             std::ranges::upper_bound(shares_[grid], key, {}, key_of));
      double total = 0;
      for (const Share& share : shares) total += share.weight;
      for (const Share& share : shares) {
        if (share.weight > 0)
          corners.push_back(
              {share.number, stencil.weights[i] * share.weight / total, corners.size() > first});
      }
    }
    if (corners.size() == first) corners.push_back({stencil.columns[i], stencil.weights[i]});
  }
}

// The directions are added in three dimensions, since east differs between corners near a pole.
Direction ColumnChoice::x_axis(const Mesh& mesh, Position position,
                               const std::vector<Corner>& corners) const {
  const Geometry& geometry = layout_.geometry;
  const Index nx = mesh.shape()[0];
  Site along{};
  bool follows_parallels = true;
  for (const Corner& corner : corners) {
    const Index i = corner.number % nx;
    const Position from = mesh.position(corner.number - (i > 0 ? 1 : 0));
    const Position to = mesh.position(corner.number + (i + 1 < nx ? 1 : 0));
    follows_parallels =
        follows_parallels && from.y == to.y && from.y == mesh.position(corner.number).y;
    const Site a = geometry.site(from);
    const Site b = geometry.site(to);
    const double length = std::hypot(b[0] - a[0], b[1] - a[1], b[2] - a[2]);
    for (int d = 0; d < 3 && length > 0; ++d) along[d] += corner.weight * (b[d] - a[d]) / length;
  }
  if (follows_parallels) return {};
  Direction found{along[0], along[1]};
  if (geometry.is_sphere) {
    const double longitude = position.x * radians_per_degree;
    const double latitude = position.y * radians_per_degree;
    const double outward = std::cos(longitude) * along[0] + std::sin(longitude) * along[1];
    found = {std::cos(longitude) * along[1] - std::sin(longitude) * along[0],
             std::cos(latitude) * along[2] - std::sin(latitude) * outward};
  }
  const double length = std::hypot(found.east, found.north);
  return {found.east / length, found.north / length};
}

}  // namespace kalmia
