#include "toy_models/transport.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>
#include <numeric>

namespace kalmia::toy {
namespace {

using std::numbers::pi;
constexpr double degree = pi / 180;

/// Lagrange's weights for the points −1, 0, 1 and 2, at t.
std::array<double, 4> cubic_weights(double t) {
  return {-t * (t - 1) * (t - 2) / 6, (t + 1) * (t - 1) * (t - 2) / 2, -(t + 1) * t * (t - 2) / 2,
          (t + 1) * t * (t - 1) / 6};
}

/// Calls `use(point, weight)` for the 16 points around a place. A row beyond a pole is a row
/// before it, on the far side.
template <class Use>
void interpolate(const TiledGlobe& globe, const Direction& place, const Use& use) {
  const Index last_row = globe.rows() - 1;
  const double turns = std::atan2(place[1], place[0]) / (2 * pi);
  const double latitude = std::atan2(place[2], std::hypot(place[0], place[1]));
  const double y = (latitude / pi + 0.5) * double(last_row);
  const Index south = std::min(Index(y), last_row - 1);
  Index j = south - 1;
  for (const double row_weight : cubic_weights(y - double(south))) {
    const Index row = j < 0 ? -j : std::min(j, 2 * last_row - j);
    const double x = (turns + (row == j ? 0 : 0.5)) * double(globe.columns());
    Index i = Index(std::floor(x)) - 1;
    for (const double weight : cubic_weights(x - std::floor(x))) {
      use(wrapped(i++, globe.columns()) + globe.columns() * row, row_weight * weight);
    }
    ++j;
  }
}

}  // namespace

TiledGlobe::TiledGlobe(MPI_Comm comm, Index columns, Index rows)
    : comm_(comm), rank_(rank_in(comm)) {
  std::array<int, 2> tiles{};
  MPI_Dims_create(size_of(comm), 2, tiles.data());
  along_x_ = {columns, tiles[0]};
  along_y_ = {rows, tiles[1]};
}

Direction TiledGlobe::direction(Index point) const {
  const double lambda = longitude(point % columns()) * degree;
  const double phi = latitude(point / columns()) * degree;
  return {std::cos(phi) * std::cos(lambda), std::cos(phi) * std::sin(lambda), std::sin(phi)};
}

std::vector<Index> TiledGlobe::own_points() const {
  std::vector<Index> points;
  for (Index row = own_rows().first; row < own_rows().end; ++row) {
    for (Index column = own_columns().first; column < own_columns().end; ++column) {
      points.push_back(column + columns() * row);
    }
  }
  return points;
}

int TiledGlobe::owner(Index point) const {
  return along_x_.owner(point % columns()) + along_x_.parts * along_y_.owner(point / columns());
}

Index TiledGlobe::offset(Index point) const {
  return point % columns() - own_columns().first +
         own_columns().size() * (point / columns() - own_rows().first);
}

Direction departure(const Direction& place, double hours) {
  constexpr double period = 12 * 24;
  constexpr double a = std::numbers::sqrt2 / 2;  // the axis is (a, 0, a)
  const auto [x, y, z] = place;
  const double height = a * (x + z);
  const double angle = -2 * pi * hours / period * (1 - height * height / 2);
  // Rodrigues's rotation.
  const double cosine = std::cos(angle);
  const double sine = std::sin(angle);
  const double axial = a * height * (1 - cosine);
  return {x * cosine - a * y * sine + axial, y * cosine + a * (x - z) * sine,
          z * cosine + a * y * sine + axial};
}

struct TransportStep::Entry {
  Index target;
  Index source;
  double weight;
};

/// Those that this rank applies or supplies. Their order within a row is that of any layout.
std::vector<TransportStep::Entry> TransportStep::entries(const TiledGlobe& globe, double hours,
                                                         Form form) {
  const int me = rank_in(globe.comm());
  std::vector<Entry> found;
  for (Index arrival = 0; arrival < globe.columns() * globe.rows(); ++arrival) {
    interpolate(globe, departure(globe.direction(arrival), hours), [&](Index point, double weight) {
      if (globe.owner(arrival) != me && globe.owner(point) != me) return;
      found.push_back(form == Form::forward ? Entry{arrival, point, weight}
                                            : Entry{point, arrival, weight});
    });
  }
  std::ranges::stable_sort(found, {}, &Entry::target);
  return found;
}

Exchange TransportStep::gathering(const TiledGlobe& globe, const std::vector<Entry>& entries,
                                  std::vector<Index>& received) {
  const int me = rank_in(globe.comm());
  std::vector<std::vector<Index>> needs(size_of(globe.comm()));
  for (const Entry& entry : entries) {
    const int rank = globe.owner(entry.target);
    if (rank != globe.owner(entry.source)) needs[rank].push_back(entry.source);
  }
  for (std::vector<Index>& points : needs) {
    std::ranges::sort(points);
    points.erase(std::unique(points.begin(), points.end()), points.end());
  }
  received = needs[me];
  // Only a copy's sender reads its `from`, and only its receiver its `to`.
  return {globe.comm(), [&](int rank) {
            std::vector<Exchange::Copy> copies;
            for (const Index point : needs[rank]) {
              copies.push_back({globe.owner(point), globe.offset(point), std::ssize(copies), 1});
            }
            return copies;
          }};
}

TransportStep::TransportStep(const TiledGlobe& globe, double hours, Form form)
    : TransportStep(globe, entries(globe, hours, form)) {}

TransportStep::TransportStep(const TiledGlobe& globe, const std::vector<Entry>& entries)
    : gather_halo_(gathering(globe, entries, halo_points_)),
      row_ends_(globe.own_columns().size() * globe.own_rows().size()) {
  const int me = rank_in(globe.comm());
  const auto place_in_inputs = [&](Index point) {
    if (globe.owner(point) == me) return globe.offset(point);
    return std::ssize(row_ends_) +
           (std::ranges::lower_bound(halo_points_, point) - halo_points_.begin());
  };
  for (const Entry& entry : entries) {
    if (globe.owner(entry.target) != me) continue;
    ++row_ends_[globe.offset(entry.target)];
    sources_.push_back(place_in_inputs(entry.source));
    weights_.push_back(entry.weight);
  }
  std::partial_sum(row_ends_.begin(), row_ends_.end(), row_ends_.begin());
  inputs_.resize(row_ends_.size() + halo_points_.size());
}

void TransportStep::operator()(std::span<double> tile, Index steps) {
  for (Index n = 0; n < steps; ++n) {
    std::ranges::copy(tile, inputs_.begin());
    gather_halo_(tile, std::span(inputs_).subspan(tile.size()));
    Index entry = 0;
    for (std::size_t i = 0; i < tile.size(); ++i) {
      double sum = 0;
      for (; entry < row_ends_[i]; ++entry) sum += weights_[entry] * inputs_[sources_[entry]];
      tile[i] = sum;
    }
  }
}

}  // namespace kalmia::toy
