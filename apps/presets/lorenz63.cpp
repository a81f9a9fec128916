#include "apps/presets/presets.hpp"

namespace kalmia {

// The set-up of Sakov, Oliver and Bertino (2012), as DAPPER records it.
Preset lorenz63_preset() {
  return {R"(
            time = { step = 0.01, interval = 0.25, cycles = 1001 }
            twin = { burn_in = 64, observation_sd = 1.4142135623730951 }
            ensemble.members = 10
            filter.method = "etkf"
          )",
          {
              {{"etkf", "estkf", "letkf", "lestkf", "getkf", "eakf", "ienks"}, R"(
                filter.rotate = true
                inflation.posterior = 1.02
              )"},
              {{"enkf", "lenkf"}, "inflation.posterior = 1.04"},
              {{"denkf", "ldenkf"}, "inflation.posterior = 1.05"},
              {{"enoi"}, R"(
                ensemble.members = 100
                enoi = { spin_up = 5, sample_interval = 1, scale = 0.32 }
              )"},
              // The three variables have no distance between them, so every weight is 1.
              {{"letkf", "lestkf", "getkf", "lenkf", "ldenkf", "eakf"},
               R"(localization = { taper = "boxcar", radius = 3 })"},
              {{"psas", "3dvar", "4dvar"}, R"(
                ensemble.members = 1
                background.samples = "climatology"
                background.scale = 0.1
                background.sample_count = 1000
                background.sample_interval = 0.25
                background.spin_up = 10
              )"},
              {{"kf"}, R"(
                background.sd = 1.4142135623730951
                inflation.prior = 1.914
              )"},
          }};
}

}  // namespace kalmia
