#pragma once
// What the names of DART's and IODA's observation types mean.

#include "io/observations/file_part.hpp"

namespace kalmia::obs_io {

/// The CF standard name of a type such as RADIOSONDE_TEMPERATURE, and the units that DART's
/// converters give it. Both are empty where the name does not settle them.
TypeMeaning dart_convention(std::string_view type);

/// The CF standard name of a variable such as airTemperature, or empty.
std::string ioda_standard_name(std::string_view variable);

/// The units of a type most of whose values lie below a limit, or above it. Empty if such values
/// contradict the convention, as in a file that a user wrote in the model's own units.
struct UnitsBySize {
  double limit;
  const char* below;
  const char* above;
};
std::optional<UnitsBySize> dart_units_by_size(const TypeMeaning& meaning);

}  // namespace kalmia::obs_io
