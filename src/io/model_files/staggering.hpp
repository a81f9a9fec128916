#pragma once
// Positions for a field that lies between the points of another grid, and has none of its own.

#include "io/model_files/columns.hpp"

namespace kalmia::model_files {

/// Among the candidates, a longitude and a latitude that have one point more or less than the
/// field along y or x. Corners are preferred, since the field then lies between them. `horizontal`
/// is the field's ([tiles,] y, x). Null if there are none.
std::array<const Variable*, 2> find_neighbours(const Variables& longitudes,
                                               const Variables& latitudes,
                                               const std::vector<Dimension>& horizontal);

/// Of a field whose `nodes` are such neighbours: midway between them, and beyond the last ones at
/// the same spacing.
Columns staggered_positions(const FieldPlan& plan, Range share);

}  // namespace kalmia::model_files
