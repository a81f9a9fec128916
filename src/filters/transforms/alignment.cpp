// Optical flow by windowed least squares (Lucas and Kanade's method), in the grid's indices.

#include "filters/transforms/alignment.hpp"

namespace kalmia {
namespace {

constexpr int iterations = 6;
/// Against the mean squared gradient: where the field is flatter than this, nothing moves.
constexpr double damping = 0.01;
/// In windows. The analysis of a scale says nothing about longer displacements.
constexpr double longest_shift = 3;

using Image = std::vector<double>;
using Flow = std::array<Image, 2>;  // along each axis, in grid points

struct Line {
  Index size;
  Index stride;
  double spacing = infinity;
  bool wraps = false;

  Index inside(Index i) const {
    return wraps ? (i % size + size) % size : std::clamp<Index>(i, 0, size - 1);
  }
};

/// The index space of a structured grid. Spacing and wrapping are read off its middle lines.
struct Plane {
  Plane(const Mesh& mesh, const Geometry& geometry)
      : lines{Line{mesh.shape()[0], 1}, Line{mesh.shape()[1], mesh.shape()[0]}} {
    for (int axis = 0; axis < 2; ++axis) {
      Line& line = lines[axis];
      if (line.size < 2) continue;
      const Index origin = lines[1 - axis].size / 2 * lines[1 - axis].stride;
      const auto distance = [&](Index a, Index b) {
        return geometry.distance(mesh.position(origin + a * line.stride),
                                 mesh.position(origin + b * line.stride));
      };
      const double spacing = distance(line.size / 2 - 1, line.size / 2);
      if (spacing > 0) line.spacing = spacing;
      const double seam = distance(0, line.size - 1);
      line.wraps = line.size > 3 && seam > 0 && seam < 1.5 * distance(0, 1);
    }
  }

  Index points() const { return lines[0].size * lines[1].size; }
  Index index(Index point, int axis) const { return point / lines[axis].stride % lines[axis].size; }
  Index point(Index i, Index j) const {
    return lines[0].inside(i) + lines[0].size * lines[1].inside(j);
  }

  std::array<Line, 2> lines;
};

/// Catmull and Rom's cubic, for the points at −1, 0, 1 and 2.
std::array<double, 4> cubic_weights(double t) {
  const double u = 1 - t;
  return {-t * u * u / 2, 1 + t * t * (1.5 * t - 2.5), 1 + u * u * (1.5 * u - 2.5), -u * t * t / 2};
}

/// image(p − flow(p)); a value that would come from a missing one stays as it is.
Image warped(const Plane& plane, const Image& image, const Plane& of_flow, const Flow& flow) {
  Image result(image.size());
  for (Index p = 0; p < plane.points(); ++p) {
    const Index q = of_flow.point(plane.index(p, 0), plane.index(p, 1));
    const double x = double(plane.index(p, 0)) - flow[0][q];
    const double y = double(plane.index(p, 1)) - flow[1][q];
    const auto along_x = cubic_weights(x - std::floor(x));
    const auto along_y = cubic_weights(y - std::floor(y));
    double sum = 0;
    for (Index j = 0; j < 4; ++j) {
      for (Index i = 0; i < 4; ++i) {
        const double weight = along_x[i] * along_y[j];
        if (weight == 0) continue;
        sum +=
            weight * image[plane.point(Index(std::floor(x)) + i - 1, Index(std::floor(y)) + j - 1)];
      }
    }
    result[p] = std::isnan(sum + image[p]) ? image[p] : sum;
  }
  return result;
}

/// Three running means along each axis, which come close to a Gaussian of deviation `length`.
void average(const Plane& plane, double length, Image& image) {
  std::vector<double> sums;
  for (int axis = 0; axis < 2; ++axis) {
    const Line& line = plane.lines[axis];
    const Line& across = plane.lines[1 - axis];
    const auto half = Index(std::min(std::ceil(length / line.spacing), double(line.size)));
    sums.assign(line.size + 2 * half + 1, 0);
    for (Index pass = 0; pass < 3 * across.size; ++pass) {
      double* values = &image[pass / 3 * across.stride];
      for (Index i = -half; i < line.size + half; ++i)
        sums[i + half + 1] = sums[i + half] + values[line.inside(i) * line.stride];
      for (Index i = 0; i < line.size; ++i)
        values[i * line.stride] = (sums[i + 2 * half + 1] - sums[i]) / double(2 * half + 1);
    }
  }
}

/// The flow for which before(p − flow(p)) is nearest to after(p).
Flow optical_flow(const Plane& plane, const Image& before, const Image& after, double length) {
  const Index points = plane.points();
  Flow flow{Image(points), Image(points)};
  for (int iteration = 0; iteration < iterations; ++iteration) {
    const Image moved = warped(plane, before, plane, flow);
    const auto slope = [&](Index ahead, Index behind) {
      return (moved[ahead] - moved[behind] + after[ahead] - after[behind]) / 4;
    };
    std::array<Image, 5> terms;
    terms.fill(Image(points));
    auto& [xx, xy, yy, xr, yr] = terms;
    double energy = 0;
    for (Index p = 0; p < points; ++p) {
      const Index i = plane.index(p, 0);
      const Index j = plane.index(p, 1);
      const double gx = slope(plane.point(i + 1, j), plane.point(i - 1, j));
      const double gy = slope(plane.point(i, j + 1), plane.point(i, j - 1));
      // Linearized about the present flow, the new one obeys gradient · flow = residual.
      const double residual = moved[p] - after[p] + gx * flow[0][p] + gy * flow[1][p];
      if (std::isnan(residual)) continue;
      xx[p] = gx * gx;
      xy[p] = gx * gy;
      yy[p] = gy * gy;
      xr[p] = gx * residual;
      yr[p] = gy * residual;
      energy += xx[p] + yy[p];
    }
    for (Image& term : terms) average(plane, length, term);
    const double floor = damping * energy / double(points);
    for (Index p = 0; p < points; ++p) {
      const double a = xx[p] + floor;
      const double b = yy[p] + floor;
      const double determinant = a * b - square(xy[p]);
      const std::array shift{(b * xr[p] - xy[p] * yr[p]) / determinant,
                             (a * yr[p] - xy[p] * xr[p]) / determinant};
      for (int axis = 0; axis < 2; ++axis) {
        const Line& line = plane.lines[axis];
        const double limit = std::min(longest_shift * length / line.spacing, double(line.size));
        flow[axis][p] = std::isfinite(shift[axis]) ? std::clamp(shift[axis], -limit, limit) : 0;
      }
    }
  }
  return flow;
}

}  // namespace

Alignment::Alignment(const Layout& layout, Index field, Index level)
    : field_(field), level_(level) {
  for (const Field& each : layout.fields) {
    if (each.role == Role::analysed && layout.grid_of(each).mesh)
      exchanges_.try_emplace(each.grid, layout.comm, layout.grid_of(each));
  }
}

bool Alignment::can_follow(const Mesh& guide, const Mesh& other) {
  return guide.is_structured() && other.is_structured() &&
         std::abs(guide.shape()[0] - other.shape()[0]) <= 1 &&
         std::abs(guide.shape()[1] - other.shape()[1]) <= 1;
}

void Alignment::displace(const Ensemble& before, const Ensemble& after, double length,
                         Ensemble& moved) const {
  const Layout& layout = *moved.layout;
  const Field& guide = layout.fields[field_];
  const Plane guide_plane(*layout.grid_of(guide).mesh, layout.geometry);
  // Each rank takes one member at a time, through all its levels.
  for (Index first = 0; first < moved.members; first += layout.comm.size()) {
    const auto slices_of = [&](const Field& field, Index level) {
      std::vector<HorizontalSlice> slices;
      for (Index m = first; m < std::min(first + layout.comm.size(), moved.members); ++m)
        slices.push_back({layout.row(field, 0, level), m});
      return slices;
    };
    const Image from = exchanges_.at(guide.grid).gather(before, slices_of(guide, level_));
    const Image to = exchanges_.at(guide.grid).gather(after, slices_of(guide, level_));
    const Flow flow = from.empty() ? Flow() : optical_flow(guide_plane, from, to, length);
    for (const Field& field : layout.fields) {
      const GridShare& grid = layout.grid_of(field);
      if (field.role != Role::analysed || !grid.mesh) continue;
      const Plane plane(*grid.mesh, layout.geometry);
      for (Index level = 0; level < grid.levels; ++level) {
        const std::vector<HorizontalSlice> slices = slices_of(field, level);
        Image image = exchanges_.at(field.grid).gather(moved, slices);
        if (!image.empty()) image = warped(plane, image, guide_plane, flow);
        exchanges_.at(field.grid).scatter(image, slices, moved);
      }
    }
  }
}

}  // namespace kalmia
