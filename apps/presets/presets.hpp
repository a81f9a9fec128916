#pragma once

#include <string>
#include <vector>

namespace kalmia {

/// The default settings of one bundled model's twin experiment, as TOML text.
struct Preset {
  struct Tuning {
    std::vector<std::string> methods;
    std::string toml;
  };

  std::string toml;
  /// Laid over `toml` in order, where they name filter.method; the user's settings go on top.
  std::vector<Tuning> tunings;
};

Preset lorenz63_preset();
Preset lorenz96_preset();
Preset qg_preset();
Preset layered_qg_preset();
Preset transport_preset();

}  // namespace kalmia
