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
inline constexpr std::int8_t in_levels = 1;
inline constexpr std::int8_t in_pressure = 2;
inline constexpr std::int8_t in_height = 3;
inline constexpr std::int8_t in_scale_height = 4;
inline constexpr std::array<std::pair<std::string_view, std::int8_t>, 5> vertical_codes{
    {{"surface", at_surface},
     {"level", in_levels},
     {"pressure", in_pressure},
     {"height", in_height},
     {"scale-height", in_scale_height}}};

/// 0 for any other name.
constexpr std::int8_t vertical_code(std::string_view name) {
  for (const auto& [known, code] : vertical_codes) {
    if (known == name) return code;
  }
  return 0;
}

constexpr VerticalKind kind_of_code(std::int8_t code) {
  using enum VerticalKind;
  return code == at_surface    ? surface
         : code == in_levels   ? level
         : code == in_pressure ? pressure
         : code == in_height   ? height
                               : unknown;
}

/// A record's own lines are its location, this mark, and the lines that its type adds.
inline constexpr char end_of_location = '\f';

/// How the model's coordinates relate to those of the files.
struct ObsSeqStyle {
  Geometry geometry;
  double z_scale = 1;  ///< from the file's z to the model's
  double seconds_per_unit = 1;
  double origin = 0;            ///< the date at model time 0, for dated records
  bool may_have_moved = false;  ///< as superobservations do, from where their files put them
};

/// The records may be spread over the ranks in any way. Collective.
void write_obs_seq(const Communicator& comm, const ObservationSet& observations,
                   const ObsSeqStyle& style, const std::filesystem::path& path);

}  // namespace kalmia::obs_io
