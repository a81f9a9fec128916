#pragma once

#include "apps/commands.hpp"
#include "apps/twin_models.hpp"

namespace kalmia {

struct TwinSetup {
  const BundledModel* model = nullptr;
  Config config;                   ///< the user's settings, over the model's preset
  std::vector<std::string> notes;  ///< on where the preset was adapted to them
};

TwinSetup set_up_twin(const Communicator& world, const TwinArguments& arguments);

}  // namespace kalmia
