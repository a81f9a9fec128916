#pragma once
// The bundled models by name, and how settings become their options.

#include "apps/presets/presets.hpp"
#include "core/settings.hpp"
#include "toy_models/toy_model.hpp"

namespace kalmia {

struct BundledModel {
  /// Registers the model with a Session, without communicating.
  using Coupling = std::function<std::unique_ptr<toy::ToyModel>(Session&)>;

  std::string name;
  Preset preset;
  /// Reads and checks the model's keys.
  Coupling (*configure)(const Settings&);
  bool has_linear_model;
};

const std::vector<BundledModel>& bundled_models();

/// Null if there is none of that name.
const BundledModel* find_bundled_model(const std::string& name);

}  // namespace kalmia
