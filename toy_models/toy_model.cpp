#include "toy_models/toy_model.hpp"

kalmia::toy::ToyModel::~ToyModel() = default;
