#pragma once
// The approximation of localization.stride: the N × N transform is computed on a coarse lattice of
// columns and interpolated bilinearly.

#include "filters/local/worker.hpp"

namespace kalmia {

/// It takes a structured grid whose levels, if they are domains, lie at the same heights
/// everywhere.
bool can_stride(const Block& block);

/// The positions of the lattice columns that the block's own columns lie between.
std::vector<Position> lattice_positions(const Block& block, Index stride);

void analyse_strided(const Block& block, Index stride, Workers& workers);

}  // namespace kalmia
