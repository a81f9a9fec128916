#pragma once
// What the names of DART's and IODA's observation types mean.

#include "io/observations/file_part.hpp"

namespace kalmia::obs_io {

/// The CF standard name of a type such as RADIOSONDE_TEMPERATURE, and the units that DART's
/// converters give it. Both are empty where the name does not settle them.
TypeMeaning dart_convention(std::string_view type);

/// The CF standard name of a variable such as airTemperature, or empty.
std::string ioda_standard_name(std::string_view variable);

}  // namespace kalmia::obs_io
