#pragma once
// What DART's obs_seq reader and writer share.

#include <filesystem>
#include <numbers>
#include <string_view>

#include "grid/geometry.hpp"
#include "obs/observation_set.hpp"

namespace kalmia::obs_io {

inline constexpr double dart_missing = -888888;
inline constexpr double dart_days_to_1970 = 134774;  ///< from 1601-01-01
inline constexpr double degrees_per_radian = 180 / std::numbers::pi;

/// DART's codes for the meaning of z.
inline constexpr std::int8_t no_vertical = -2;
inline constexpr std::int8_t at_surface = -1;
inline constexpr std::int8_t in_pressure = 2;
inline constexpr std::int8_t in_height = 3;
inline constexpr std::array<std::pair<std::string_view, std::int8_t>, 5> vertical_codes{
    {{"surface", at_surface},
     {"level", 1},
     {"pressure", in_pressure},
     {"height", in_height},
     {"scale-height", 4}}};

/// 0 for any other name.
constexpr std::int8_t vertical_code(std::string_view name) {
  for (const auto& [known, code] : vertical_codes) {
    if (known == name) return code;
  }
  return 0;
}

/// How the model's coordinates relate to those of the files.
struct ObsSeqStyle {
  Geometry geometry;
  double z_scale = 1;  ///< from the file's z to the model's
  double seconds_per_unit = 1;
  double origin = 0;  ///< the date at model time 0, for dated records
};

/// The records may be spread over the ranks in any way. Collective.
void write_obs_seq(const Communicator& comm, const ObservationSet& observations,
                   const ObsSeqStyle& style, const std::filesystem::path& path);

}  // namespace kalmia::obs_io
