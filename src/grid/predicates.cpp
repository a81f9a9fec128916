#include "grid/predicates.hpp"

#include <numeric>

#include "grid/nodes.hpp"

namespace kalmia {
namespace {

/// A rounded result, and the size of the terms that went into it, which bounds its error.
struct Rounded {
  double value;
  double size;

  static Rounded difference(double a, double b) { return {a - b, std::abs(a - b)}; }
  Rounded operator+(Rounded b) const { return {value + b.value, size + b.size}; }
  Rounded operator-(Rounded b) const { return {value - b.value, size + b.size}; }
  Rounded operator*(Rounded b) const { return {value * b.value, size * b.size}; }
};

/// An exact sum of doubles that do not overlap, the smallest first (Shewchuk 1997).
class Expansion {
 public:
  static Expansion difference(double a, double b) {
    Expansion result;
    result.add(a);
    result.add(-b);
    return result;
  }
  Expansion operator+(Expansion b) const {
    for (const double term : terms_) b.add(term);
    return b;
  }
  Expansion operator-(Expansion b) const {
    for (double& term : b.terms_) term = -term;
    return *this + std::move(b);
  }
  Expansion operator*(const Expansion& b) const {
    Expansion result;
    for (const double x : terms_) {
      for (const double y : b.terms_) {
        result.add(std::fma(x, y, -(x * y)));
        result.add(x * y);
      }
    }
    return result;
  }
  double leading() const { return terms_.empty() ? 0 : terms_.back(); }
  double rounded() const { return std::accumulate(terms_.begin(), terms_.end(), 0.); }

 private:
  void add(double carry) {
    if (carry == 0) return;
    std::size_t kept = 0;
    for (const double term : terms_) {
      const double sum = carry + term;
      const double taken = sum - carry;
      const double error = (carry - (sum - taken)) + (term - taken);
      if (error != 0) terms_[kept++] = error;
      carry = sum;
    }
    terms_.resize(kept);
    if (carry != 0) terms_.push_back(carry);
  }

  std::vector<double> terms_;
};

template <class Number>
using Triple = std::array<Number, 3>;

/// `kind` only gives the type of number.
template <class Number>
Triple<Number> way_between(const Number& /*kind*/, const Site& from, const Site& to) {
  return {Number::difference(to[0], from[0]), Number::difference(to[1], from[1]),
          Number::difference(to[2], from[2])};
}

template <class Number>
Number cross_term(const Triple<Number>& u, const Triple<Number>& v, int k) {
  return u[(k + 1) % 3] * v[(k + 2) % 3] - u[(k + 2) % 3] * v[(k + 1) % 3];
}

template <class Number>
Number determinant(const Triple<Number>& u, const Triple<Number>& v, const Triple<Number>& w) {
  return cross_term(u, v, 0) * w[0] + cross_term(u, v, 1) * w[1] + cross_term(u, v, 2) * w[2];
}

/// The way between two points of the plane, with its squared length as the third coordinate.
template <class Number>
Triple<Number> lifted(const Number& kind, const Site& from, const Site& to) {
  Triple<Number> way = way_between(kind, from, to);
  way[2] = way[0] * way[0] + way[1] * way[1];
  return way;
}

template <class Formula>
int exact_sign(const Formula& formula) {
  const Rounded quick = formula(Rounded{});
  const double value =
      std::abs(quick.value) >= 4e-15 * quick.size ? quick.value : formula(Expansion{}).leading();
  return int(value > 0) - int(value < 0);
}

}  // namespace

int turn_of(bool is_sphere, const Site& a, const Site& b, const Site& c) {
  return exact_sign([&](const auto& kind) {
    const auto u = way_between(kind, a, b);
    const auto v = way_between(kind, a, c);
    return is_sphere ? determinant(u, v, way_between(kind, {}, a)) : cross_term(u, v, 2);
  });
}

int side_of(bool is_sphere, const Site& a, const Site& b, const Site& c) {
  int side = turn_of(is_sphere, a, b, c);
  const Site origin{0, 0, is_sphere ? 0. : -1.};
  for (int k = 0; k < 3 && side == 0; ++k) {
    side = exact_sign([&](const auto& kind) {
      return cross_term(way_between(kind, origin, a), way_between(kind, origin, b), k);
    });
  }
  return side;
}

bool encroaches(bool is_sphere, const Facet& facet, const Node& node) {
  for (const Node& corner : facet) {
    if (corner.site == node.site) return node.number < corner.number;
  }
  const int beneath = exact_sign([&](const auto& kind) {
    const auto way = [&](const Site& to) {
      return is_sphere ? way_between(kind, facet[0].site, to) : lifted(kind, to, node.site);
    };
    return is_sphere ? determinant(way(facet[2].site), way(facet[1].site), way(node.site))
                     : determinant(way(facet[1].site), way(facet[0].site), way(facet[2].site));
  });
  if (beneath != 0) return beneath < 0;
  // The highest corner above the node's own number decides, by the sign of its barycentric weight.
  Index highest = node.number;
  bool is_inside = false;
  for (int k = 0; k < 3; ++k) {
    if (facet[k].number < highest) continue;
    const int turn =
        turn_of(is_sphere, facet[(k + 1) % 3].site, facet[(k + 2) % 3].site, node.site);
    if (turn == 0) continue;
    highest = facet[k].number;
    is_inside = turn > 0;
  }
  return is_inside;
}

Disc circumcircle(bool is_sphere, Facet facet) {
  std::rotate(facet.begin(), std::ranges::max_element(facet, {}, &Node::number), facet.end());
  const Site& a = facet[0].site;
  // The normal of the facet, or in the plane that of its image on the paraboloid.
  const auto normal_term = [&](const auto& kind, int k) {
    const auto way = [&](const Site& to) {
      return is_sphere ? way_between(kind, a, to) : lifted(kind, a, to);
    };
    return cross_term(way(facet[1].site), way(facet[2].site), k);
  };
  Site normal{};
  Site sizes{};
  for (int k = 0; k < 3; ++k) {
    const Rounded term = normal_term(Rounded{}, k);
    normal[k] = term.value;
    sizes[k] = term.size;
  }
  constexpr double most_cancelling = 16;
  const bool is_accurate =
      is_sphere ? length(sizes) <= most_cancelling * length(normal)
                : sizes[2] <= most_cancelling * normal[2] &&
                      sizes[0] + sizes[1] <=
                          most_cancelling * (std::abs(normal[0]) + std::abs(normal[1]));
  for (int k = 0; k < 3 && !is_accurate; ++k) normal[k] = normal_term(Expansion{}, k).rounded();

  if (!is_sphere) {
    const Site centre = moved(a, -0.5 / normal[2], {normal[0], normal[1], 0});
    const double squared = squared_gap(centre, a);
    const double slack = 1e-13 * squared + 2e-15 * length(centre) * std::sqrt(squared);
    return {centre, squared + slack, slack};
  }
  const Site centre = scaled(normal, 1 / length(normal));
  // The second term is for a corner that is not on the sphere.
  const double squared = std::max(0., squared_gap(centre, a) + (1 - dot(a, a)));
  const double slack = 4e-15 + 1e-13 * std::sqrt(squared);
  return {centre, squared + slack, slack};
}

}  // namespace kalmia
