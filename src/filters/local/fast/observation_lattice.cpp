#include "filters/local/fast/observation_lattice.hpp"

#include <numbers>
#include <numeric>

#include "core/large_vectors.hpp"
#include "core/numbering.hpp"

namespace kalmia {
namespace {

/// Evenly spaced nodes along one coordinate, with one at 0.
struct NodeAxis {
  double step;
  Index count = 0;  ///< in a period, if the axis wraps

  static NodeAxis within(double spacing, double period) {
    if (period == 0) return {spacing};
    const double count = std::max(1., std::ceil(period / spacing));
    return {period / count, Index(count)};
  }

  struct Between {
    Index lower;
    std::array<double, 2> shares;

    /// Of the shares' positions, in squared steps.
    double variance() const { return shares[0] * shares[1]; }
  };
  Between around(double x) const {
    const double lower = std::floor(x / step);
    const double past = x / step - lower;
    return {wrapped(Index(lower)), {1 - past, past}};
  }
  Index wrapped(Index i) const { return count > 0 ? (i % count + count) % count : i; }
};

/// A taper that is nearly Gaussian, narrowed for a lattice. Other tapers are left as they are.
struct NarrowedTaper {
  double radius;
  double variance = infinity;

  NarrowedTaper(const Taper& taper, double full_radius, double spacing) : radius(full_radius) {
    const bool is_gaussian = taper.shape == Taper::Shape::gaussian;
    if (radius == infinity || (!is_gaussian && taper.shape != Taper::Shape::gaspari_cohn)) return;
    const double full =
        square(radius / (is_gaussian ? taper.radius_over_scale : Taper::usual_ratio));
    variance = std::max(full - square(spacing) / 6, full / 4);
    radius *= std::sqrt(variance / full);
  }
  /// By how much spreading with this variance lowers the square of the taper's peak.
  double flattening(double added_variance) const { return 1 + added_variance / variance; }
};

/// Rows of nodes along x. On the sphere they are circles of latitude, with fewer nodes towards the
/// poles. Types that are alike share their nodes.
class ObservationLattice {
 public:
  using Node = std::array<Index, 4>;  // type, layer, row, place in the row
  /// Its type, its round, its lower layer and row, and its lower place in each of its two rows.
  using Cell = std::array<Index, 6>;
  static constexpr Index corners = 8;  // by row, then layer, then place
  /// Cells in different rows of one round share no node.
  static Index round_of(const Cell& cell) { return cell[1]; }
  static bool share_row(const Cell& a, const Cell& b) {
    return std::equal(a.begin(), a.begin() + 4, b.begin());
  }

  explicit ObservationLattice(const LocalProblem& problem)
      : geometry_(problem.layout.geometry),
        spacing_(problem.options.lattice_spacing),
        alike_(first_alike_types(problem)),
        rows_(geometry_.is_sphere ? NodeAxis{90 / std::ceil(90 * km_per_degree / spacing_)}
                                  : NodeAxis::within(spacing_, geometry_.period_y)) {
    const Localization& localization = problem.localization;
    for (const ObservationType& type : problem.observations.types) {
      const auto [radius, vertical_radius] = localization.reach_of(type.name);
      const double step = vertical_radius * (radius < infinity ? spacing_ / radius : 1. / 6);
      types_.push_back({{localization.horizontal, radius, spacing_},
                        {localization.vertical, vertical_radius, step},
                        {step}});
    }
  }

  /// Gives the observation's cell, and the share of each corner.
  Cell spread(const HaloObservation& observation, Position position,
              std::array<double, corners>& shares) const {
    const Index type = alike_[observation.type];
    const auto& [horizontal, vertical, layers] = types_[type];
    const double unit = geometry_.is_sphere ? km_per_degree : 1;
    const auto in_y =
        rows_.around(geometry_.is_sphere ? std::clamp(position.y, -90., 90.) : position.y);
    double flattening = horizontal.flattening(in_y.variance() * square(rows_.step * unit));
    NodeAxis::Between in_z{no_layer, {1, 0}};
    if (observation.reach.vertical_radius < infinity) {
      in_z = layers.around(observation.height);
      flattening *= vertical.flattening(in_z.variance() * square(layers.step));
    }
    const bool wraps = rows_.count > 0 && in_y.lower + 1 == rows_.count;
    Cell cell{type, 2 * (wraps ? 2 : in_y.lower & 1) + (in_z.lower & 1), in_z.lower, in_y.lower};
    for (int j = 0; j < 2; ++j) {
      const NodeAxis row = row_at(rows_.wrapped(in_y.lower + j));
      const auto in_x = row.around(position.x);
      cell[4 + j] = in_x.lower;
      const double step = !geometry_.is_sphere ? row.step : row.count > 1 ? spacing_ : 0;
      const double peak =
          std::sqrt(flattening * horizontal.flattening(in_x.variance() * square(step)));
      for (int k = 0; k < 4; ++k)
        shares[4 * j + k] = peak * (in_y.shares[j] * in_z.shares[k / 2] * in_x.shares[k % 2]);
    }
    return cell;
  }

  Node node(const Cell& cell, Index corner) const {
    const Index row = rows_.wrapped(cell[3] + corner / 4);
    return {cell[0], cell[2] + corner / 2 % 2, row,
            row_at(row).wrapped(cell[4 + corner / 4] + corner % 2)};
  }
  Position position(const Node& node) const {
    return {double(node[3]) * row_at(node[2]).step, double(node[2]) * rows_.step};
  }
  Origin origin(const Node& node) const {
    const auto& [horizontal, vertical, layers] = types_[node[0]];
    const bool has_layer = node[1] != no_layer;
    return {geometry_.site(position(node)),
            {horizontal.radius, has_layer ? vertical.radius : infinity},
            has_layer ? double(node[1]) * layers.step : 0,
            node[0]};
  }

 private:
  static constexpr double km_per_degree = earth_radius_km * radians_per_degree;
  static constexpr Index no_layer = std::numeric_limits<Index>::min();
  struct OfType {
    NarrowedTaper horizontal;
    NarrowedTaper vertical;
    NodeAxis layers;
  };

  NodeAxis row_at(Index row) const {
    if (!geometry_.is_sphere) return NodeAxis::within(spacing_, geometry_.period_x);
    const double cosine = std::abs(std::cos(double(row) * rows_.step * radians_per_degree));
    return NodeAxis::within(spacing_ / (km_per_degree * cosine), 360);
  }

  const Geometry& geometry_;
  double spacing_;
  std::vector<Index> alike_;
  NodeAxis rows_;
  std::vector<OfType> types_;
};

template <class Key>
std::vector<Index> ascending(const std::vector<Key>& keys) {
  std::vector<Index> order(keys.size());
  std::iota(order.begin(), order.end(), 0);
  std::ranges::sort(order, {}, [&](Index i) -> const Key& { return keys[i]; });
  return order;
}

}  // namespace

void check_lattice_spacing(const LocalProblem& problem) {
  const double spacing = problem.options.lattice_spacing;
  for (const ObservationType& type : problem.observations.types) {
    const double radius = problem.localization.reach_of(type.name).radius;
    if (radius == infinity || (spacing <= radius / 2 && spacing >= radius / 1000)) continue;
    reject(
        "localization.lattice_spacing = {:g} must be between a thousandth and a half of each "
        "radius, in the same units, but the radius of '{}' is {:g}. A sixth of the smallest radius "
        "is a good choice.",
        spacing, type.name, radius);
  }
}

TermLists list_by_node(const LocalProblem& problem, const HaloObservations& halo) {
  constexpr Index corners = ObservationLattice::corners;
  const ObservationLattice lattice(problem);
  const std::vector<HaloObservation>& entries = halo.entries();
  const Index most_shares = problem.localization.is_vertical() ? corners : corners / 2;
  Numbering<6> cells;
  std::vector<Index> counts;  // of the parts at each corner; later, the place of its next one
  std::vector<std::pair<Index, double>> roots;  // with their corners, in the order of observations
  std::vector<std::uint8_t> roots_of(entries.size());
  reserve_to_fill(roots, most_shares * entries.size());
  for (std::size_t i = 0; i < entries.size(); ++i) {
    std::array<double, corners> shares{};
    const Index cell =
        cells[lattice.spread(entries[i], position_of(halo.record(entries[i])), shares)];
    counts.resize(corners * cells.size());
    for (Index corner = 0; corner < corners; ++corner) {
      if (!(shares[corner] > 0)) continue;
      ++counts[cell * corners + corner];
      ++roots_of[i];
      roots.emplace_back(cell * corners + corner, std::sqrt(shares[corner]));
    }
  }

  TermLists lists;
  Numbering<4> nodes;
  const ObservationLattice::Cell* last = nullptr;
  for (Index place = 0; const Index number : ascending(cells.keys())) {
    const ObservationLattice::Cell& cell = cells.keys()[number];
    const Index first_run = std::ssize(lists.runs);
    for (Index corner = 0; corner < corners; ++corner) {
      Index& count = counts[number * corners + corner];
      if (count == 0) continue;
      lists.runs.push_back({nodes[lattice.node(cell, corner)], {place, place + count}});
      place += std::exchange(count, place);
    }
    const Index round = ObservationLattice::round_of(cell);
    lists.rounds.resize(std::max(std::ssize(lists.rounds), round + 1));
    if (last == nullptr || !ObservationLattice::share_row(*last, cell))
      lists.rounds[round].push_back({first_run, first_run});
    lists.rounds[round].back().end = std::ssize(lists.runs);
    last = &cell;
  }
  std::vector<Index> terms(nodes.size());
  for (const Index number : ascending(nodes.keys())) {
    terms[number] = std::ssize(lists.origins);
    lists.origins.push_back(lattice.origin(nodes.keys()[number]));
    lists.points.push_back(problem.layout.geometry.embed(lattice.position(nodes.keys()[number])));
  }
  for (TermLists::Run& run : lists.runs) run.term = terms[run.term];

  reserve_to_fill(lists.parts, roots.size());
  lists.parts.resize(roots.size());
  auto root = roots.begin();
  for (std::size_t i = 0; i < entries.size(); ++i) {
    for (const auto end = root + roots_of[i]; root != end; ++root)
      lists.parts[counts[root->first]++] = {&entries[i], root->second};
  }
  return lists;
}

}  // namespace kalmia
