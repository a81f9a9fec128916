#pragma once

#include "filters/equations/eakf.hpp"
#include "filters/local/local_update.hpp"

namespace kalmia {

/// The serial filter: the EAKF, or another filter that differs from it only in the scalar update.
/// Its plain twin is serial_filter. The kernels are for tests, and by default the best.
std::unique_ptr<LocalUpdate> serial_update(ScalarUpdate update, const Kernels* kernels = nullptr);

}  // namespace kalmia
