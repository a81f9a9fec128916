#pragma once
// The transport model, coupled to a Session. Its one field is "tracer", and its time is in hours.

#include <memory>

#include "toy_models/toy_model.hpp"

namespace kalmia::toy {

std::unique_ptr<ToyModel> couple_transport(Session& session, const Experiment& experiment,
                                           Index columns, Index rows);

}  // namespace kalmia::toy
