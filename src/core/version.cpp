#include "kalmia/types.hpp"

const char* kalmia::version() noexcept { return KALMIA_VERSION; }
