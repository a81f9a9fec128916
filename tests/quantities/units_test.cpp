#include "quantities/units.hpp"

#include <catch2/catch.hpp>
#include <numbers>

namespace kalmia {
namespace {

double converted(double value, const char* from, const char* to) {
  const auto conversion = unit_conversion(from, to);
  INFO(from << " to " << to);
  REQUIRE(conversion);
  return (*conversion)(value);
}

TEST_CASE("units convert by their definitions, however files spell them") {
  struct Case {
    double value;
    const char* from;
    double result;
    const char* to;
  };
  for (const Case& c :
       std::initializer_list<Case>{{300, "kelvin", 26.85, "degC"},
                                   {10, "C", 283.15, "K"},
                                   {10, "deg C", 283.15, "Deg. K"},
                                   {212, "F", 100, "°C"},
                                   {850, "mb", 85000, "Pa"},
                                   {10, "db", 1000, "hPa"},
                                   {3600, "kts", 1852, "ms-1"},
                                   {5, "g/kg", 0.005, "kg kg{-1}"},
                                   {50, "%", 0.5, "fraction"},
                                   {1, "m s^{-1}", 100, "cm/s"},
                                   {35, "PSU", 0.035, "kg/kg"},
                                   {1000, "ppt", 1, "ppb"},
                                   {1, "cfs", 0.028316846592, "m3 s-1"},
                                   {86400, "mm/day", 1, "kg m-2 s-1"},
                                   {180, "degrees_east", std::numbers::pi, "radians"},
                                   {1, "km", 1000, "gpm"}}) {
    CHECK(converted(c.value, c.from, c.to) == Approx(c.result).epsilon(1e-13));
    CHECK(converted(c.result, c.to, c.from) == Approx(c.value).epsilon(1e-13));
  }
}

TEST_CASE("equal units keep every bit") {
  const auto salinities = {"psu", "PSS-78", "1e-3", "0.001", "ppt"};
  for (const char* from : salinities) {
    for (const char* to : {"psu", "1", "g/kg", "ppt", ".001"})
      CHECK(converted(35.1, from, to) == 35.1);
  }
  CHECK(converted(0.1, "mm", "kg m-2") == 0.1);
  CHECK(converted(0.1, "N m-2", "Pa") == 0.1);
}

TEST_CASE("an error converts without the offset") {
  CHECK(unit_conversion("K", "degC")->of_difference(0.5) == 0.5);
  CHECK(unit_conversion("degF", "K")->of_difference(9) == Approx(5).epsilon(1e-13));
}

TEST_CASE("units are incompatible, unknown or unstated") {
  using Verdict = UnitComparison::Verdict;
  CHECK(compare_units("m", "K").verdict == Verdict::incompatible);
  CHECK(compare_units("s", "Hz").verdict == Verdict::incompatible);
  CHECK(compare_units("dBZ", "mm6 m-3").verdict == Verdict::incompatible);
  CHECK(compare_units("m", "kg m-2").verdict == Verdict::incompatible);
  CHECK(compare_units("K", "widgets").unknown == "widgets");
  CHECK(compare_units("degrees", "K").unknown == "degrees");
  CHECK(compare_units("widgets", "widgets").verdict == Verdict::convertible);
  CHECK(compare_units("none", "K").verdict == Verdict::unstated);
  CHECK(measure_of("fathom") == Measure::length);
  CHECK(measure_of("bar") == Measure::pressure);
  CHECK(measure_of("m2 s-2") == Measure::other);
}

}  // namespace
}  // namespace kalmia
