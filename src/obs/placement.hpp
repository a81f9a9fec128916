#pragma once

#include <functional>
#include <map>
#include <optional>
#include <vector>

#include "obs/observation_set.hpp"
#include "parallel/column_directory.hpp"

namespace kalmia {

/// Where the predictions of one observation type come from.
struct Source {
  enum class Kind {
    none,
    field,     ///< interpolated from quantity `index`: a field, or a derived one
    identity,  ///< DART's: the element of the state whose number is in z
    user,      ///< the user's operator, on grid `index`
  };
  Kind kind = Kind::none;
  Index index = 0;
  Index field = -1;                  ///< the one that the type is named after, whatever predicts it
  Index grid = 0;                    ///< the grid whose columns hold its observations
  const Field* described = nullptr;  ///< the field or derived field, with its units
  std::optional<double> localized_at = {};  ///< the z that a setting gives to all its observations
};

/// For each type. `operator_grids` has the types that the user predicts, and their grids.
std::vector<Source> find_sources(const Layout& layout, const std::vector<ObservationType>& types,
                                 const std::map<std::string, Index>& operator_grids);

/// The name, units and standard name of the field or derived field that a type observes; null if
/// there is none.
const Field* observed_field(const Layout& layout, const ObservationType& type);

/// Reads the variables outside the state that the observations need, which the operator would
/// otherwise do while it is timed. Collective.
void load_observed_quantities(const Layout& layout, const ObservationSet& observations);

/// Calls take(i, place) for each wanted record i, with the nearest column of its type's grid. Types
/// with a negative grid are left out. Collective.
void for_each_nearest(const Layout& layout, const std::vector<ColumnDirectory>& directories,
                      const std::vector<Index>& grids, const ObservationSet& observations,
                      const std::function<bool(Index)>& is_wanted,
                      const std::function<void(Index, ColumnDirectory::Place)>& take);

/// Rejects the records that have no source or no usable position, and moves each of the others to
/// the rank that holds its place, so that from then on only neighbours talk. Collective.
void place_observations(const Layout& layout, const std::vector<ColumnDirectory>& directories,
                        const std::vector<Source>& sources, Index at_once,
                        ObservationSet& observations);

/// One element of the state.
struct Element {
  Index field = -1;  ///< -1 if there is no such element
  Index number = 0;  ///< of its column
  Index level = 0;
};
/// By its place in Layout::global_rows.
Element element_at(const Layout& layout, double global_row);

}  // namespace kalmia
