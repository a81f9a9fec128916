#include "core/error.hpp"
#include "grid/axis.hpp"
#include "grid/mesh.hpp"

namespace kalmia {
namespace {

/// Removes the jump in longitudes such as 350, 355, 0, 5.
std::vector<double> unwrapped(std::vector<double> longitudes) {
  for (std::size_t i = 1; i < longitudes.size(); ++i) {
    const double step = longitudes[i] - longitudes[i - 1];
    if (std::abs(step) > 180) longitudes[i] -= 360 * std::round(step / 360);
  }
  return longitudes;
}

/// Whether the gap from the last longitude round to the first is an ordinary cell, or none.
bool is_global(const std::vector<double>& longitudes) {
  if (longitudes.size() < 2) return false;
  const double extent = std::abs(longitudes.back() - longitudes.front());
  return 360 - extent < 1.5 * extent / double(longitudes.size() - 1);
}

class RectilinearMesh final : public Mesh {
 public:
  RectilinearMesh(const Geometry& geometry, std::vector<double> x, std::vector<double> y)
      : is_sphere_(geometry.is_sphere),
        axes_{is_sphere_ ? unwrapped(std::move(x)) : std::move(x), std::move(y)},
        periods_{geometry.period_x, geometry.period_y} {
    require_monotonic(axes_[0], is_sphere_ ? "longitude" : "x");
    require_monotonic(axes_[1], is_sphere_ ? "latitude" : "y");
    if (!is_sphere_) return;
    periods_ = {is_global(axes_[0]) ? 360. : 0., 0};
    for (const double latitude : axes_[1]) {
      if (std::abs(latitude) > greatest_latitude)
        reject("a latitude lies within ±90, but one is {}", latitude);
    }
  }

  std::array<Index, 2> shape() const override { return {size(0), size(1)}; }
  bool is_structured() const override { return true; }
  std::array<bool, 2> has_axes() const override { return {!axes_[0].empty(), !axes_[1].empty()}; }

  Position position(Index column) const override {
    return {coordinate(0, column % size(0)), coordinate(1, column / size(0))};
  }

  Stencil locate(Position position) const override {
    const auto i = find(0, position.x);
    const auto j = find(1, position.y);
    Stencil stencil;
    if (!i || !j) return stencil;
    const double u = i->upper_weight;
    const double v = j->upper_weight;
    stencil.add(i->lower + size(0) * j->lower, (1 - u) * (1 - v));
    stencil.add(i->upper + size(0) * j->lower, u * (1 - v));
    stencil.add(i->lower + size(0) * j->upper, (1 - u) * v);
    stencil.add(i->upper + size(0) * j->upper, u * v);
    return stencil;
  }

  Index nearest(Position position) const override {
    const Index i = nearest_on(0, position.x);
    if (is_sphere_ && !axes_[0].empty() && position.x != axes_[0][i]) {
      // The nearest point of a meridian is poleward of the position's own latitude.
      const double shrink = std::cos((position.x - axes_[0][i]) * radians_per_degree);
      const double latitude = position.y * radians_per_degree;
      position.y = std::atan2(std::sin(latitude), shrink * std::cos(latitude)) / radians_per_degree;
    }
    return i + size(0) * nearest_on(1, position.y);
  }

 private:
  Index size(int axis) const { return std::max<Index>(1, std::ssize(axes_[axis])); }
  double coordinate(int axis, Index i) const { return axes_[axis].empty() ? 0 : axes_[axis][i]; }

  /// The turn of the globe nearest to the middle of a regional grid's longitudes, or of any
  /// latitudes.
  double aligned(int axis, double x) const {
    if (!is_sphere_ || periods_[axis] > 0) return x;
    return x - 360 * std::round((x - (axes_[axis].front() + axes_[axis].back()) / 2) / 360);
  }

  std::optional<Bracket> find(int axis, double x) const {
    if (axes_[axis].empty()) return Bracket{0, 0, 0};
    const bool is_longitude = is_sphere_ && axis == 0;
    const auto& points = axes_[axis];
    auto cell =
        bracket(points.data(), size(axis), 1, is_longitude ? aligned(axis, x) : x, periods_[axis]);
    // Adding a period rounds, which must not give weight to the neighbour of a point.
    const double period = is_longitude ? 360 : periods_[axis];
    if (!cell || period == 0 || std::min(cell->upper_weight, 1 - cell->upper_weight) > 1e-6)
      return cell;
    const Index i = cell->upper_weight > 0.5 ? cell->upper : cell->lower;
    if (std::abs(std::remainder(x - points[i], period)) < 1e-15 * period) return Bracket{i, i, 0};
    return cell;
  }

  Index nearest_on(int axis, double x) const {
    if (const auto cell = find(axis, x)) {
      if (cell->upper_weight == 0.5) return std::min(cell->lower, cell->upper);
      return cell->upper_weight > 0.5 ? cell->upper : cell->lower;
    }
    x = aligned(axis, x);
    const auto& points = axes_[axis];
    return std::abs(x - points.front()) <= std::abs(x - points.back()) ? 0 : size(axis) - 1;
  }

  bool is_sphere_;
  std::array<std::vector<double>, 2> axes_;
  std::array<double, 2> periods_;
};

}  // namespace

std::shared_ptr<const Mesh> make_rectilinear_mesh(const Geometry& geometry, std::vector<double> x,
                                                  std::vector<double> y) {
  return std::make_shared<RectilinearMesh>(geometry, std::move(x), std::move(y));
}

}  // namespace kalmia
