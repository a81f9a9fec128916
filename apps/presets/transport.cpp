#include "apps/presets/presets.hpp"

namespace kalmia {

// The grid, time step and observation rate of the GEOS constituent Kalman filter. Time is in hours.
Preset transport_preset() {
  return {R"(
            model.size = 144
            time = { step = 0.25, interval = 0.25, cycles = 192 }
            twin = { burn_in = 96, observation_count = 15, observation_sd = 0.1 }
            grid.geometry = "sphere"
            ensemble.members = 30
            filter.method = "letkf"
            localization.radius = 6000
          )",
          {
              {{"letkf", "lestkf", "lenkf", "eakf"}, "inflation.posterior = 1.005"},
              {{"psas", "3dvar", "4dvar"}, R"(
                ensemble.members = 1
                background = { sd = 0.3, radius = 4000 }
              )"},
              {{"kf"}, "background = { sd = 1, radius = 5500 }"},
              {{"enoi"}, R"(
                enoi = { sample_interval = 31, scale = 0.3 }
                localization.radius = 3000
              )"},
          }};
}

}  // namespace kalmia
