#pragma once
// The bundled models by name, and how settings become their options.

#include "apps/presets/presets.hpp"
#include "config/settings.hpp"
#include "toy_models/toy_model.hpp"

namespace kalmia {

struct ConfiguredModel {
  /// Registers the model with a Session.
  std::function<std::unique_ptr<toy::ToyModel>(Session&)> couple;
  double bytes = 0;  ///< roughly what one task needs
};

struct BundledModel {
  std::string name;
  Preset preset;
  /// Reads and checks the model's keys.
  ConfiguredModel (*configure)(const Settings&);
  bool has_linear_model;
};

const std::vector<BundledModel>& bundled_models();

/// Null if there is none of that name.
const BundledModel* find_bundled_model(const std::string& name);

}  // namespace kalmia
