#pragma once
// From an observation's z, of any kind, to two levels of a column.

#include <map>
#include <optional>

#include "grid/axis.hpp"
#include "obs/operator_setup.hpp"

namespace kalmia {

/// A value that some observation needs from one of this rank's columns, between two levels.
struct StencilPoint {
  Index field;  ///< or any other of the Quantities
  Index column;
  Index lower;  ///< −1 if the column cannot give the value
  Index upper;
  double upper_weight;
  double time;

  double blend(double at_lower, double at_upper) const {
    return upper_weight == 0 ? at_lower : (1 - upper_weight) * at_lower + upper_weight * at_upper;
  }
};

/// Where in a column an observation lies.
struct VerticalTarget {
  enum class Kind : std::int8_t {
    at_z,        ///< on the grid's coordinate number `coordinate`
    at_index,    ///< z counts the levels from 0
    at_surface,  ///< on the side of that coordinate where the surface is
    unstated,    ///< the observation has no z
    only_level,  ///< there is nothing to search; z, unless it is NaN, is for localization
    other_kind,
  };
  double z = absent;
  Kind kind = Kind::only_level;
  std::int8_t coordinate = 0;
};

/// A corner's question to the rank that holds its column.
struct StencilRequest {
  std::int32_t quantity;  ///< −1 to ask only for the z
  std::int32_t grid;
  Index column;
  double time;
  VerticalTarget target;
};

struct StencilAnswer {
  double z = absent;  ///< for localization
  Status status = Status::used;
  std::uint8_t remedies = 0;
};

/// The place of a stencil point whose levels each member finds for itself.
struct OwnHeight {
  Index coordinate = -1;  ///< a quantity; −1 if the point's levels serve all members
  double z = absent;
};

/// A record's z on an axis, if a formula of z alone gives it.
std::optional<double> z_on_axis(const Record& record, const VerticalAxis& axis,
                                const Geometry& geometry);

/// For a quantity with so many levels on a grid.
VerticalTarget target_of(const OperatorSetup& setup, const Record& record, Index grid,
                         Index levels);

/// The levels of one column that have a height.
class Profile {
 public:
  /// Of heights in memory that can be missing only at the ends.
  void view(const double* heights, Index levels, Index stride);
  /// Of any heights.
  template <class HeightAt>
  void copy(Index levels, HeightAt height_at) {
    values_.clear();
    levels_.clear();
    for (Index level = 0; level < levels; ++level) {
      const double z = height_at(level);
      if (std::isnan(z)) continue;
      values_.push_back(z);
      levels_.push_back(level);
    }
    first_ = values_.data();
    size_ = std::ssize(values_);
    stride_ = 1;
  }

  Index size() const { return size_; }
  double z(Index i) const { return first_[i * stride_]; }
  Index level(Index i) const { return levels_.empty() ? offset_ + i : levels_[i]; }
  /// These two give levels of the column.
  std::optional<Bracket> find(double z) const;
  /// Beyond the ends, the nearer of them. There must be a level.
  Bracket find_nearest(double z) const;

 private:
  const double* first_ = nullptr;
  Index size_ = 0;
  Index stride_ = 1;
  Index offset_ = 0;
  std::vector<double> values_;
  std::vector<Index> levels_;
};

/// Answers the requests for this rank's columns.
class VerticalSearch {
 public:
  /// Without an ensemble, it accepts every request whose coordinate depends on the state.
  VerticalSearch(const OperatorSetup& setup, const Ensemble* ensemble);

  StencilAnswer answer(const StencilRequest& request, StencilPoint& point, OwnHeight& own);

 private:
  void take_profile(const StencilRequest& request, const VerticalCoordinate& coordinate);
  StencilAnswer search(const StencilRequest& request, Bracket& between, OwnHeight& own);
  StencilAnswer beyond_levels(const VerticalAxis& axis, const VerticalTarget& target,
                              Bracket& between) const;
  bool is_missing(const StencilRequest& request, Index level) const;

  const OperatorSetup& setup_;
  const Layout& layout_;
  const Ensemble* ensemble_;
  Evaluator evaluator_;
  Profile profile_;
  struct {
    Index grid = -1;
    Index coordinate = 0;
    double z = absent;
    Bracket between{};
  } last_;  // that was found among heights that all columns share, as an observation's corners do
  std::map<std::pair<Index, Index>, std::vector<double>> means_;  // by quantity and column
};

}  // namespace kalmia
