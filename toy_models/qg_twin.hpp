#pragma once
// The quasi-geostrophic models, coupled to a Session. Their one field is "psi".

#include <memory>

#include "toy_models/quasi_geostrophic.hpp"
#include "toy_models/toy_model.hpp"

namespace kalmia::toy {

struct QgOptions {
  Flow flow;               ///< of the truth
  double member_friction;  ///< in the units of Flow
  Index spin_up_steps;     ///< from rest to the truth's initial state
  Index sample_steps;      ///< between the later states of that run that become the members
};

std::unique_ptr<ToyModel> couple_qg(Session& session, const Experiment& experiment,
                                    const QgOptions& options);

}  // namespace kalmia::toy
