#pragma once
// The whole C++ interface.

#include "kalmia/config.hpp"
#include "kalmia/ensemble_view.hpp"
#include "kalmia/error.hpp"
#include "kalmia/session.hpp"
#include "kalmia/types.hpp"
