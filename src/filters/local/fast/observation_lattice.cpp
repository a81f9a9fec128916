#include "filters/local/fast/observation_lattice.hpp"

#include <numbers>
#include <numeric>

#include "core/large_vectors.hpp"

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
    std::array<Index, 2> nodes;
    std::array<double, 2> shares;

    /// Of the shares' positions, in squared steps.
    double variance() const { return shares[0] * shares[1]; }
  };
  Between around(double x) const {
    const double lower = std::floor(x / step);
    const double past = x / step - lower;
    const auto node = [&](Index i) { return count > 0 ? (i % count + count) % count : i; };
    return {{node(Index(lower)), node(Index(lower) + 1)}, {1 - past, past}};
  }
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

  /// Calls add(node, share) for each node that has a share of the observation.
  template <class Add>
  void spread(const HaloObservation& observation, Position position, Add add) const {
    const Index type = alike_[observation.type];
    const auto& [horizontal, vertical, layers] = types_[type];
    const double unit = geometry_.is_sphere ? km_per_degree : 1;
    const auto in_y =
        rows_.around(geometry_.is_sphere ? std::clamp(position.y, -90., 90.) : position.y);
    double flattening = horizontal.flattening(in_y.variance() * square(rows_.step * unit));
    NodeAxis::Between in_z{{no_layer, no_layer}, {1, 0}};
    if (observation.reach.vertical_radius < infinity) {
      in_z = layers.around(observation.height);
      flattening *= vertical.flattening(in_z.variance() * square(layers.step));
    }
    for (int j = 0; j < 2; ++j) {
      const NodeAxis row = row_at(in_y.nodes[j]);
      const auto in_x = row.around(position.x);
      const double step = !geometry_.is_sphere ? row.step : row.count > 1 ? spacing_ : 0;
      const double peak =
          std::sqrt(flattening * horizontal.flattening(in_x.variance() * square(step)));
      for (int corner = 0; corner < 4; ++corner) {
        const double share = in_y.shares[j] * in_z.shares[corner / 2] * in_x.shares[corner % 2];
        if (share > 0)
          add(Node{type, in_z.nodes[corner / 2], in_y.nodes[j], in_x.nodes[corner % 2]},
              peak * share);
      }
    }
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

/// Numbers nodes as they are first met. With open addressing: std::unordered_map would take a
/// twentieth of the analysis of a dense swath.
class NodeNumbers {
 public:
  using Node = ObservationLattice::Node;

  const std::vector<Node>& nodes() const { return nodes_; }
  Index operator[](const Node& node) {
    if (const Index number = slot_of(node); number >= 0) return number;
    nodes_.push_back(node);
    Index first = std::ssize(nodes_) - 1;
    if (4 * nodes_.size() > table_.size()) {
      table_.assign(2 * table_.size(), -1);
      first = 0;
    }
    for (Index number = first; number < std::ssize(nodes_); ++number)
      slot_of(nodes_[number]) = number;
    return std::ssize(nodes_) - 1;
  }

 private:
  Index& slot_of(const Node& node) {
    std::uint64_t hash = 0;
    for (const Index part : node) hash = hash * 1000003 + std::uint64_t(part);
    const auto differs = [&](const Node& other) {  // operator== would call memcmp
      return ((node[0] ^ other[0]) | (node[1] ^ other[1]) | (node[2] ^ other[2]) |
              (node[3] ^ other[3])) != 0;
    };
    std::size_t slot = hash * 0x9E3779B97F4A7C15 >> 32 & (table_.size() - 1);
    while (table_[slot] >= 0 && differs(nodes_[table_[slot]]))
      slot = (slot + 1) & (table_.size() - 1);
    return table_[slot];
  }

  std::vector<Node> nodes_;
  std::vector<Index> table_ = std::vector<Index>(64, -1);
};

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
  const ObservationLattice lattice(problem);
  const std::vector<HaloObservation>& entries = halo.entries();
  NodeNumbers numbers;
  std::vector<Index> counts;  // of each node's parts; later, the place of its next one
  std::vector<std::pair<Index, double>> shares;  // a node, and a root, in the order of observations
  std::vector<std::uint8_t> shares_of(entries.size());
  reserve_to_fill(shares, (problem.localization.is_vertical() ? 8 : 4) * entries.size());
  for (std::size_t i = 0; i < entries.size(); ++i) {
    const auto add = [&](const ObservationLattice::Node& node, double share) {
      const Index number = numbers[node];
      if (number == std::ssize(counts)) counts.push_back(0);
      ++counts[number];
      ++shares_of[i];
      shares.emplace_back(number, std::sqrt(share));
    };
    lattice.spread(entries[i], position_of(halo.record(entries[i])), add);
  }
  std::vector<Index> order(counts.size());
  std::iota(order.begin(), order.end(), 0);
  std::ranges::sort(
      order, {}, [&](Index number) -> const auto& { return numbers.nodes()[number]; });

  TermLists lists;
  for (const Index number : order) {
    lists.origins.push_back(lattice.origin(numbers.nodes()[number]));
    lists.points.push_back(
        problem.layout.geometry.embed(lattice.position(numbers.nodes()[number])));
    const Index start = lists.starts.back();
    lists.starts.push_back(start + std::exchange(counts[number], start));
  }
  reserve_to_fill(lists.parts, shares.size());
  lists.parts.resize(shares.size());
  auto share = shares.begin();
  for (std::size_t i = 0; i < entries.size(); ++i) {
    for (const auto end = share + shares_of[i]; share != end; ++share)
      lists.parts[counts[share->first]++] = {&entries[i], share->second};
  }
  return lists;
}

}  // namespace kalmia
