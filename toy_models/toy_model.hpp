#pragma once

#include "kalmia/kalmia.hpp"

namespace kalmia::toy {

/// A bundled model. Its constructor registers it with a Session, as a user's model would.
class ToyModel {
 public:
  virtual ~ToyModel();
  virtual void advance(const Forecast& forecast) = 0;
};

}  // namespace kalmia::toy
