#pragma once
// The kinds of filter.method.

#include <string_view>

namespace kalmia {

/// Whether it advances members and updates them: not a free run, EnOI or a variational method.
constexpr bool is_ensemble_filter(std::string_view method) {
  return method.ends_with("enkf") || method.ends_with("tkf") || method == "eakf";
}

/// Whether it is an ensemble filter that heeds localization.radius.
constexpr bool can_localize(std::string_view method) {
  return method.starts_with('l') || method == "eakf";
}

}  // namespace kalmia
