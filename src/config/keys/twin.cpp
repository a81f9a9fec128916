#include "config/keys.hpp"

namespace kalmia {

std::vector<Key> twin_keys() {
  using enum KeyType;
  return {
      {"model.name",
       text,
       "lorenz96",
       "The bundled model of a [twin experiment](twin.md), whose preset gives the defaults.",
       {},
       {"lorenz63", "lorenz96", "qg", "qg-layered", "transport"}},
      {"model.size", integer, "", "Grid points along x; in the QG models, along y too.", {4, 2e9}},
      {"model.layers", integer, "", "Layers of `qg-layered`.", {2, 1000}},
      {"model.latitudes",
       integer,
       "",
       "Rows of `transport`, from pole to pole. By default 1 + 5/8 of `model.size`.",
       {3, 2e9}},
      {"model.friction", number, "", "The QG models' biharmonic friction.", not_negative},
      {"model.member_friction", number, "", "The members' friction, if not the truth's.",
       not_negative},
      {"model.spin_up", number, "", "Model time from rest to a QG model's initial truth.",
       not_negative},
      {"model.sample_interval", number, "",
       "Model time between the later states of that run that become the members.", positive},
      {"model.forcing", number, "", "Lorenz-96's forcing."},
      {"model.member_forcing", number, "",
       "The members' forcing, if not the truth's; the first guess when it is estimated."},
      {"model.estimate_forcing", flag, "false", "Analyse the members' forcing as a parameter."},
      {"model.forcing_spread", number, "1", "Initial standard deviation of an estimated forcing.",
       positive},
      {"twin.observation_count", integer, "",
       "Observations of a bundled model at each observing time. In the Lorenz models, by default "
       "one of every variable; in `qg-layered`, one for every 16 columns.",
       not_negative},
      {"twin.observation_sd", number, "", "The standard deviation of their errors.", positive},
      {"twin.observation_steps", integer, "",
       "Model steps between observing times, counted back from each analysis. By default only the "
       "analysis time is observed.",
       positive},
  };
}

}  // namespace kalmia
