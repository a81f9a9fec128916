#include "obs/innovation_guard.hpp"

#include <cmath>

#include "core/text.hpp"

namespace kalmia {
namespace {

double normalized_innovation(const Record& record, double spread) {
  return std::abs(record.value - record.prior_mean) /
         std::sqrt(square(spread) + square(record.error_sd));
}

std::string absurd_subject(const std::string& type) {
  return fmt::format("observations of '{}' are absurdly far from the forecast", type);
}

/// The absurd record of a type that is the farthest, and among equals the first.
struct WorstRecord {
  double distance = 0;
  Index number = 0;
  double value = 0;
  double prior_mean = 0;
  double elevation = absent;

  void take_if_worse(const WorstRecord& other) {
    if (other.distance > distance || (other.distance == distance && other.number < number))
      *this = other;
  }
};

}  // namespace

InnovationGuard::InnovationGuard(Communicator comm, const Settings& settings, Log& log,
                                 bool is_cycling)
    : comm_(std::move(comm)),
      log_(log),
      limit_(settings.number("quality.absurd")),
      stops_(settings.text_or("quality.on_absurd", is_cycling ? "warn" : "stop") == "stop") {}

bool InnovationGuard::suspects(const ObservationSet& observations, Index members) const {
  return comm_.any(std::ranges::any_of(observations.records, [&](const Record& record) {
    return record.status == Status::used &&
           std::abs(record.value - record.prior_mean) > limit_ * record.error_sd &&
           (members == 1 || record.prior_spread > 0) &&
           normalized_innovation(record, record.prior_spread) > limit_ &&
           (stops_ || !reported_.contains(observations.types[record.type].name));
  }));
}

void InnovationGuard::judge(const ObservationSet& observations, std::span<const double> spreads) {
  const std::size_t types = observations.types.size();
  std::vector<Index> used(types);
  std::vector<Index> absurd(types);
  std::vector<WorstRecord> worst(types);
  for (Index i = 0; i < observations.size(); ++i) {
    const Record& record = observations.records[i];
    const double spread = std::max(record.prior_spread, spreads.empty() ? 0 : spreads[i]);
    // Where all members agree, as on no rain or no ice, the observation changes nothing.
    if (record.status != Status::used || !(spread > 0)) continue;
    ++used[record.type];
    const double distance = normalized_innovation(record, spread);
    if (!(distance > limit_)) continue;
    ++absurd[record.type];
    worst[record.type].take_if_worse(
        {distance, record.number, record.value, record.prior_mean, record.elevation});
  }
  comm_.reduce(used, MPI_SUM);
  comm_.reduce(absurd, MPI_SUM);
  std::vector<std::string> refused;
  for (std::size_t type = 0; type < types; ++type) {
    if (absurd[type] == 0) continue;
    for (const WorstRecord& other : comm_.gather_one(worst[type])) worst[type].take_if_worse(other);
    const std::string& name = observations.types[type].name;
    const std::string finding = fmt::format(
        "{} of the {} {}: one is {:.6g}, where the forecast is {:.6g}, which is {:.0f} times their "
        "expected difference.",
        absurd[type], used[type], absurd_subject(name), worst[type].value, worst[type].prior_mean,
        worst[type].distance);
    const bool is_whole = 2 * absurd[type] > used[type];
    const char* remedy =
        is_whole
            ? "Check their `units`, the field's (ensemble.units), and codes for `missing` values."
            : "If that value is a code, list it under `missing`. To reject such observations, set "
              "quality.outlier.";
    if (is_whole) refused.push_back("'" + name + "'");
    const char* of_stations = std::isnan(worst[type].elevation)
                                  ? ""
                                  : " To reject stations that are far above or below the model's "
                                    "ground, set operator.station_height.";
    if (reported_.insert(name).second)
      log_.warn(fmt::format("{} {}{}", finding, remedy, of_stations));
  }
  if (stops_ && !refused.empty()) {
    reject(
        "most observations of {} differ from the forecast by more than {} times the expected "
        "difference, so the analysis "
        "would be wrong. Check their units. To analyse them all the same, set quality.on_absurd = "
        "\"warn\".",
        join(refused), limit_);
  }
}

bool has_absurd_innovations(const Log& log, const std::string& type) {
  return std::ranges::any_of(log.warnings(), [&](const std::string& warning) {
    return warning.find(absurd_subject(type)) != std::string::npos;
  });
}

}  // namespace kalmia
