#include "apps/presets/presets.hpp"

namespace kalmia {

// The set-up of Sakov and Oke (2008), as DAPPER records it.
Preset lorenz96_preset() {
  return {R"(
            model = { size = 40, forcing = 8 }
            time = { step = 0.05, interval = 0.05, cycles = 1001 }
            twin = { burn_in = 400, observation_sd = 1 }
            grid.periodic = ["x"]
            ensemble.members = 7
            filter.method = "letkf"
            localization.radius = 14.56
          )",
          {
              {{"letkf", "lestkf", "getkf"}, R"(
                filter.rotate = true
                inflation.posterior = 1.04
              )"},
              {{"etkf", "estkf"}, R"(
                ensemble.members = 28
                filter.rotate = true
                inflation.posterior = 1.02
              )"},
              {{"ienks"}, R"(
                ensemble.members = 40
                filter.rotate = true
                inflation.posterior = 1.01
              )"},
              {{"enkf"}, R"(
                ensemble.members = 40
                inflation.posterior = 1.06
              )"},
              {{"denkf"}, R"(
                ensemble.members = 40
                inflation.posterior = 1.01
              )"},
              {{"lenkf"}, R"(
                ensemble.members = 20
                inflation.posterior = 1.05
              )"},
              {{"ldenkf"}, R"(
                ensemble.members = 10
                inflation.posterior = 1.03
              )"},
              {{"enoi"}, R"(
                ensemble.members = 100
                enoi = { spin_up = 10, sample_interval = 1, scale = 0.15 }
                localization.radius = 4
              )"},
              {{"eakf"}, R"(
                filter.rotate = true
                inflation.posterior = 1.07
                localization.radius = 21.84
              )"},
              {{"psas", "3dvar", "4dvar"}, R"(
                ensemble.members = 1
                background = { sd = 0.5, sample_count = 1000, sample_interval = 0.5, spin_up = 20 }
              )"},
              {{"4dvar"}, R"(
                background.sd = 0.3
                variational.windows = 6
              )"},
              {{"kf"}, R"(
                background.sd = 0.0316
                inflation.prior = 1.0593
              )"},
          }};
}

}  // namespace kalmia
