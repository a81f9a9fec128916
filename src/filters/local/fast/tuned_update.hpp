#pragma once

#include "filters/local/local_update.hpp"

namespace kalmia {

/// The tuned LETKF, LDEnKF and LEnKF. To rounding, it gives what dense_update gives with the
/// scheme's function in filters/equations.
///
/// The other arguments are for tests: the SIMD kernels, by default the best; and whether
/// neighbouring columns may be analysed side by side, one to a lane.
std::unique_ptr<LocalUpdate> tuned_update(Scheme scheme, const Kernels* kernels = nullptr,
                                          bool may_batch = true);

}  // namespace kalmia
