#pragma once

#include <optional>
#include <string_view>

#include "filters/equations/domain.hpp"
#include "methods/method.hpp"

namespace kalmia {

/// One value of filter.method.
struct MethodRow {
  std::string_view name;
  std::string_view title;
  MethodTraits traits;
  std::unique_ptr<Method> (*make)(const MethodSetup&);
  /// Of an ensemble filter that needs nothing but its settings and a Domain.
  std::function<Equations(const Settings&)> equations = {};
  /// If there is tuned code that gives the same answers as those.
  std::optional<Scheme> tuned = {};
};

/// The row that filter.method names. Rejects a name that has none.
const MethodRow& method_of(const Settings& settings);
MethodTraits traits_of(const Settings& settings);
/// For a method that runs a filter of its own choice.
const MethodRow& method_named(std::string_view name);

/// The number of members that a linked model advances. Rejects too few for the method.
Index members_for(const Settings& settings);
/// Once the ensemble exists, and the settings have passed check_combinations.
std::unique_ptr<Method> make_method(const MethodSetup& setup);

/// The table as a section of the manual.
std::string method_reference();

}  // namespace kalmia
