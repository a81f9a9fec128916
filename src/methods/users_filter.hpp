#pragma once

#include "filters/equations/domain.hpp"
#include "kalmia/session.hpp"

namespace kalmia {

/// The callback of set_local_filter, which must outlive the result.
Equations users_equations(const Session::LocalEquations& analyse);

}  // namespace kalmia
