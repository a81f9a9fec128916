#pragma once

#include <vector>

#include "obs/halo.hpp"
#include "parallel/ensemble.hpp"

namespace kalmia {

/// Puts some of a grid's columns into an order in which each `width` of them lie close together,
/// and so share most of their observations. It affects speed alone.
/// For an unstructured grid it has then found a box around each batch, and returns them.
std::vector<Box> order_in_batches(const GridShare& grid, const Geometry& geometry, Index width,
                                  std::vector<Index>& columns);

}  // namespace kalmia
