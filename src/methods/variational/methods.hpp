#pragma once
// psas, 3dvar, 4dvar and kf: the methods that correct one state with a covariance of their own.

#include "methods/method.hpp"

namespace kalmia {

bool has_own_covariance(const std::string& method);
/// One, unless an ensemble is cycled for its covariance.
Index members_beside_covariance(const Settings& settings);
std::unique_ptr<Method> make_covariance_method(Run& run);

}  // namespace kalmia
