#pragma once

#include "core/coroutine.hpp"
#include "coupling/run.hpp"
#include "filters/filter.hpp"

namespace kalmia {

/// What filter.method names. It keeps what outlives a cycle in Run::store. Calls are collective.
class Method {
 public:
  explicit Method(Run& run) : run_(run) {}
  virtual ~Method() = default;

  /// Takes the ensemble to the end of the window, sampling the observations on the way. An
  /// override must call this one, which also feeds in the increments of update.incremental.
  virtual Coroutine forecast();
  /// Corrects the ensemble with Run::observations, which have been compared with it. It may use the
  /// model again, if there is one.
  virtual Coroutine analyse() = 0;

 protected:
  Run& run_;
};

/// The number of members that a linked model advances. Rejects too few for the method.
Index members_for(const Settings& settings);

/// Once the ensemble exists. Rejects settings that make no sense together.
std::unique_ptr<Method> make_method(Run& run);

/// The filter of an ensemble method, with every radius multiplied by a factor.
std::unique_ptr<Filter> make_filter(Run& run, const std::string& method, double radius_factor = 1);

}  // namespace kalmia
