#include "core/keys.hpp"

namespace kalmia {

std::vector<Key> twin_keys() {
  using enum KeyType;
  return {
      {"model.name",
       text,
       "lorenz96",
       "The bundled model of a [twin experiment](twin.md), whose preset gives the defaults.",
       {},
       {"lorenz63", "lorenz96"}},
      {"model.size", integer, "", "Grid points along x.", {4, 2e9}},
      {"model.forcing", number, "", "Lorenz-96's forcing."},
      {"model.member_forcing", number, "",
       "The members' forcing, if not the truth's; the first guess when it is estimated."},
      {"model.estimate_forcing", flag, "false", "Analyse the members' forcing as a parameter."},
      {"model.forcing_spread", number, "1", "Initial standard deviation of an estimated forcing.",
       positive},
      {"twin.observation_count", integer, "",
       "Observations of a bundled model at each observing time. In the Lorenz models, by default "
       "one of every variable.",
       not_negative},
      {"twin.observation_sd", number, "", "The standard deviation of their errors.", positive},
      {"twin.observation_steps", integer, "",
       "Model steps between observing times, counted back from each analysis. By default only the "
       "analysis time is observed.",
       positive},
  };
}

}  // namespace kalmia
