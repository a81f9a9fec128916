#include "methods/single_precision.hpp"

#include <array>

#include "methods/table.hpp"

namespace kalmia {
namespace {

/// The beginnings of the keys whose code reaches the members only through Ensemble::view and
/// Ensemble::visit. Any other key, and so any new feature, gets doubles.
constexpr std::array in_either_precision{"bounds.",        "derived.",        "diagnostics.",
                                         "ensemble.",      "filter.method",   "filter.kernel",
                                         "grid.",          "inflation.prior", "inflation.posterior",
                                         "inflation.rtpp", "inflation.rtps",  "localization.",
                                         "observations",   "operator.",       "output.",
                                         "parallel.",      "quality.",        "seed",
                                         "time."};

}  // namespace

bool holds_single_precision(const Context& context) {
  const Settings& settings = context.settings;
  if (!settings.has("ensemble.precision") || settings.text("ensemble.precision") != "single")
    return false;
  const auto needs_doubles = [&](const std::string& key) {
    context.log.note(fmt::format(
        "{} needs the members in double precision, so ensemble.precision saves no memory",
        settings.describe(key)));
    return false;
  };
  if (!context.method.is_local || !method_of(settings).tuned) return needs_doubles("filter.method");
  for (const auto& [key, value] : settings.given()) {
    const auto begins_key = [&name = key](const char* start) { return name.starts_with(start); };
    if (std::ranges::none_of(in_either_precision, begins_key)) return needs_doubles(key);
  }
  return true;
}

}  // namespace kalmia
