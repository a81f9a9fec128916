#pragma once

#include <cstdint>

namespace kalmia {

/// What a vertical position measures. Each kind has one direction.
enum class VerticalKind : std::int8_t {
  unknown,   ///< a bare number, compared with the model's z as it is
  pressure,  ///< of air; or of sea water, less that of the air
  height,    ///< upwards from sea level, so negative in the sea
  depth,     ///< downwards from the sea surface or the ground
  level,     ///< counts the levels from 1, in the order in which the model stores them
  surface,   ///< at the ground or the sea surface, with no number
};

/// What the z of a grid is.
struct VerticalAxis {
  VerticalKind kind = VerticalKind::unknown;
  double unit = 0;      ///< pascals or metres in one unit of z; 0 if that is not stated
  bool is_sea = false;  ///< the levels lie below the surface
};

}  // namespace kalmia
