#pragma once
// What DART's obs_seq reader and writer share.

#include <filesystem>

#include "grid/geometry.hpp"
#include "obs/observation_set.hpp"

namespace kalmia::obs_io {

inline constexpr double dart_missing = -888888;
inline constexpr double dart_days_to_1970 = 134774;  ///< from 1601-01-01

/// The type of a record that observes one element of the state; its z counts them from 0.
inline constexpr const char* identity_type = "identity";

struct ObsSeqStyle {
  Geometry geometry;
  int vertical_code = 3;
  double z_scale = 1;  ///< from the file's z to the model's
  double seconds_per_unit = 1;
  double start_seconds = 0;  ///< what DART's clock reads at model time 0
};

/// The records must be in input order, with lower numbers on lower ranks. Collective.
void write_obs_seq(const Communicator& comm, const ObservationSet& ordered,
                   const ObsSeqStyle& style, const std::filesystem::path& path);

}  // namespace kalmia::obs_io
