#include "toy_models/toy_model.hpp"

#include <cmath>

namespace kalmia::toy {

Index Experiment::steps(const Forecast& forecast) const {
  return std::llround((forecast.end - forecast.start) / step);
}

ToyModel::~ToyModel() = default;

}  // namespace kalmia::toy
