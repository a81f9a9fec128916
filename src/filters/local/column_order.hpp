#pragma once

#include <vector>

#include "parallel/ensemble.hpp"

namespace kalmia {

/// Puts some of a grid's columns into an order in which each `width` of them lie close together,
/// and so share most of their observations. It affects speed alone.
void order_in_batches(const GridShare& grid, const Geometry& geometry, Index width,
                      std::vector<Index>& columns);

}  // namespace kalmia
