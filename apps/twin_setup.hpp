#pragma once

#include "apps/commands.hpp"
#include "apps/twin_models.hpp"

namespace kalmia {

struct TwinSetup {
  const BundledModel* model = nullptr;
  Config config;                   ///< the user's settings, over the model's preset
  Settings settings;               ///< the same, checked
  std::vector<std::string> notes;  ///< on where the preset was adapted to them
};

TwinSetup set_up_twin(const Communicator& world, const TwinArguments& arguments);

/// Couples the model to `session`, which was made from `setup.config`, and runs it.
void run_twin(Session& session, const TwinSetup& setup);

}  // namespace kalmia
