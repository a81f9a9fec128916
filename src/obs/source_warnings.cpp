#include "obs/source_warnings.hpp"

#include "quantities/derived_fields.hpp"

namespace kalmia {

void warn_of_unmatched_types(const OperatorSetup& setup, const std::vector<Source>& sources,
                             const ObservationSet& observations, Log& log) {
  const auto& unavailable = setup.quantities->unavailable;
  for (std::size_t i = 0; i < sources.size(); ++i) {
    const ObservationType& type = observations.types[i];
    const Field* field = sources[i].described;
    auto reason = unavailable.find(type.field);
    if (reason == unavailable.end() && !type.standard_name.empty())
      reason = unavailable.find(type.standard_name);
    if (sources[i].kind == Source::Kind::none && reason != unavailable.end()) {
      log.warn(
          fmt::format("observations of '{}' cannot be predicted: {}", type.name, reason->second));
    } else if (sources[i].kind == Source::Kind::field && !type.standard_name.empty() &&
               turned_standard_name(field->standard_name) == type.standard_name) {
      log.warn(
          fmt::format("observations of '{}' are {}, but {} is {} and is not turned. Derive that "
                      "component by a formula.",
                      type.name, type.standard_name, field->name, field->standard_name));
    }
  }
}

// A toy model may call its level numbers "depth", so this is no reason to reject.
void warn_of_numbered_levels(const OperatorSetup& setup, const std::vector<Source>& sources,
                             const ObservationSet& observations, Log& log) {
  for (std::size_t type = 0; type < sources.size(); ++type) {
    const Source& source = sources[type];
    const auto& coordinates = setup.quantities->grids[source.grid].coordinates;
    if (source.kind != Source::Kind::field || (*setup.quantities)[source.index].levels == 1 ||
        coordinates.size() > 1 || coordinates[0].axis.kind != VerticalKind::level)
      continue;
    const auto is_physical = [&](const Record& record) {
      using enum VerticalKind;
      return record.type == Index(type) && record.is_active() && !record.z_is_si &&
             (record.z_kind == pressure || record.z_kind == height || record.z_kind == depth);
    };
    if (!setup.layout->comm.any(std::ranges::any_of(observations.records, is_physical))) continue;
    log.warn(fmt::format(
        "observations of '{}' give a height, depth or pressure, but the levels of {} are only "
        "numbered, from 0, so that z is taken as such a number. Name the model's z in grid.z.",
        observations.types[type].name, source.described->name));
  }
}

}  // namespace kalmia
