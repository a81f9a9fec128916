#pragma once
// All that the observation operator can read from a column, as a graph whose leaves are the
// state's fields and other variables of the model's files.

#include <functional>
#include <map>
#include <memory>
#include <string>
#include <vector>

#include "parallel/ensemble.hpp"

namespace kalmia {

/// Values outside the state, for this rank's columns. They are read when first needed.
struct StoredValues {
  /// Gives a column for each member, or one that serves all. Not collective.
  std::function<Matrix()> read;
  Matrix values;  ///< by level, or [column + columns × level] if they vary by column
  std::vector<std::uint8_t> is_missing;  ///< in some member
  std::vector<double> means;             ///< empty if the members agree

  void load();
  void assign(Matrix given);
};

/// A node of the graph.
struct Quantity {
  enum class Kind {
    field,  ///< number `index` of the layout
    stored,
    heights,  ///< the z of its grid
    formula,
    // Along the levels of one operand
    sum,
    cumsum,
    cumsum_back,
    mid,         ///< from n + 1 interfaces to n layers
    interfaces,  ///< the reverse, with the two ends extrapolated
    diff,
    level,  ///< number `index`, from 0
    // Of two components along the grid's axes
    eastward,
    northward,
  };

  Kind kind = Kind::field;
  std::string name = {};     ///< for messages
  std::string formula = {};  ///< of the operands, as _0, _1, …
  std::vector<Index> operands = {};
  std::shared_ptr<StoredValues> stored = {};
  Index index = 0;
  /// A grid that has its columns, and its levels if any grid has; −1 if all columns are alike.
  Index grid = -1;
  Index levels = 1;
  /// Its operands are first interpolated to the observation, since they share no columns.
  bool is_at_observation = false;
  bool reads_state = false;
};

/// One way to find an observation's place in the columns of a grid.
struct VerticalCoordinate {
  VerticalAxis axis;
  Index mean = -1;  ///< the quantity whose mean over the members it is; −1 for the grid's heights
  Index members = -1;  ///< the quantity that each member is interpolated in; −1 for that mean
};

/// What the operator knows of a grid beside its GridShare.
struct GridQuantities {
  /// The first takes observations whose z has no kind.
  std::vector<VerticalCoordinate> coordinates;
  Index own_heights =
      -1;                 ///< the quantity of its z, if its GridShare holds others for localization
  bool has_gaps = false;  ///< heights may be missing between two levels that have one

  Index weights = -1;  ///< of the columns that share a position
  /// For each of this rank's columns, its station_code(); empty unless `has_stations`.
  std::vector<std::uint64_t> stations;
  bool has_stations = false;
};

/// The same graph on every rank. Its first nodes are the layout's fields.
class Quantities {
 public:
  struct Derived {
    Field field;  ///< for its name, units, standard name and grid
    Index quantity;
  };

  /// Only the fields, and each grid's own heights. Collective.
  explicit Quantities(const Layout& layout);

  Index add(Quantity quantity);
  Index add_stored(std::string name, Index grid, Index levels, std::function<Matrix()> read);
  const Quantity& operator[](Index quantity) const { return nodes_[quantity]; }
  Index size() const { return std::ssize(nodes_); }

  /// Whether two grids have the same columns on every rank.
  bool share_columns(Index a, Index b) const { return first_alike_[a] == first_alike_[b]; }
  /// Reads the stored values that a quantity needs. Not collective.
  void load(Index quantity) const;
  /// What is interpolated to the observation for a quantity, which may be the quantity itself.
  std::vector<Index> terms_of(Index quantity) const;
  /// Whether a quantity is of a kind, or is computed from one that is.
  bool involves(Index quantity, std::initializer_list<Quantity::Kind> kinds) const;

  std::vector<Derived> derived;
  /// The derived fields of a model's description that this state cannot give, each with the reason.
  std::map<std::string, std::string> unavailable;
  std::vector<GridQuantities> grids;
  Index ground = -1;  ///< the height of the model's ground above sea level, in metres
  /// Where localization.field_z puts the observations of a derived field; NaN for nowhere.
  std::map<std::string, double> fixed_z;

 private:
  std::vector<Quantity> nodes_;
  std::vector<Index> first_alike_;
};

}  // namespace kalmia
