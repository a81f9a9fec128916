#include "apps/presets/presets.hpp"

namespace kalmia {

// The set-up of Sakov and Oke (2008), as DAPPER records it, with a shorter run to sample from.
Preset qg_preset() {
  return {R"(
            model = { size = 129, friction = 2e-12, spin_up = 3500, sample_interval = 100 }
            time = { step = 1.25, interval = 5, cycles = 300 }
            twin = { burn_in = 50, observation_count = 300, observation_sd = 2 }
            ensemble.members = 25
            filter.method = "letkf"
            localization.radius = 36.4
          )",
          {
              {{"letkf", "lestkf"}, "inflation.posterior = 1.04"},
              {{"lenkf"}, "inflation.posterior = 1.08"},
              {{"ldenkf"}, "inflation.posterior = 1.02"},
              {{"enoi"}, "enoi = { sample_interval = 100, scale = 0.3 }"},
              {{"eakf"}, "inflation.posterior = 1.03"},
              {{"psas", "3dvar"}, R"(
                ensemble.members = 1
                background = { sd = 2, radius = 30 }
              )"},
          }};
}

Preset layered_qg_preset() {
  return {R"(
            model = { size = 64, layers = 2, friction = 0.05, spin_up = 200, sample_interval = 10 }
            time = { step = 0.1, interval = 0.5, cycles = 120 }
            twin = { burn_in = 40, observation_sd = 1 }
            grid.periodic = ["x", "y"]
            ensemble.members = 20
            filter.method = "letkf"
            localization.radius = 16
          )",
          {
              {{"letkf", "lestkf", "eakf"}, "inflation.posterior = 1.03"},
              {{"lenkf"}, "inflation.posterior = 1.08"},
              {{"ldenkf"}, "inflation.posterior = 1.03"},
              {{"psas", "3dvar"}, "background.scale = 0.1"},
              {{"enoi"}, "enoi = { sample_interval = 10, scale = 0.1 }"},
          }};
}

}  // namespace kalmia
