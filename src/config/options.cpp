#include "config/options.hpp"

namespace kalmia {

InflationOptions::InflationOptions(const Settings& settings)
    : prior(settings.number("inflation.prior")),
      posterior(settings.number("inflation.posterior")),
      rtpp(settings.number("inflation.rtpp")),
      rtps(settings.number("inflation.rtps")),
      adaptive(read_choice<Adaptive>(settings, "inflation.adaptive",
                                     {"none", "uniform", "varying", "anderson", "gharamti"})),
      cap(settings.number_or("inflation.cap", infinity)) {
  if (adaptive != Adaptive::none && !is_bayesian())
    adaptive_sd = settings.number("inflation.adaptive_sd");
}

SmootherOptions::SmootherOptions(const Settings& settings)
    : lag(settings.integer("smoother.lag")),
      is_one_step_ahead(settings.flag("smoother.one_step_ahead")),
      passes(settings.integer("smoother.passes")) {}

FailureOptions::FailureOptions(const Settings& settings)
    : policy(read_choice<Policy>(settings, "failure.policy", {"stop", "replace", "drop"})),
      retries(settings.integer("failure.retries")) {
  if (policy != Policy::stop) least_members = settings.integer("failure.least_members");
}

ScheduleOptions::ScheduleOptions(const Settings& settings)
    : kind(read_choice<Kind>(settings, "parallel.schedule", {"auto", "static", "dynamic"})),
      time_limit(settings.number_or("failure.time_limit", infinity)) {}

DiagnosticsDetail read_diagnostics_detail(const Settings& settings) {
  return read_choice<DiagnosticsDetail>(settings, "diagnostics.detail",
                                        {"none", "standard", "full"});
}

bool has_radius(const Settings& settings) {
  return settings.has("localization.radius") || settings.has("localization.scale");
}

}  // namespace kalmia
