#include "quantities/thermodynamics.hpp"

#include <catch2/catch.hpp>

namespace kalmia::thermodynamics {
namespace {

constexpr double decibar = 1e4;

Approx to_within(double value, double margin) { return Approx(value).epsilon(0).margin(margin); }

}  // namespace

TEST_CASE("sea water has the check values of UNESCO (1983)") {
  CHECK(sea_lapse_rate(40, 40, 10000 * decibar) * decibar == to_within(3.255976e-4, 1e-10));
  CHECK(sea_potential_temperature(40, 40, 10000 * decibar) == to_within(36.89073, 1e-5));
  CHECK(sea_temperature(40, 36.89073, 10000 * decibar) == to_within(40, 1e-4));
  CHECK(sea_depth(10000 * decibar, 30) == to_within(9712.653, 1e-3));
  CHECK(sea_depth(500 * decibar, 0) == to_within(496.65, 5e-3));
  CHECK(sea_depth(5000 * decibar, 90) == to_within(4889.13, 5e-3));
  CHECK(sea_pressure(9712.653, 30) / decibar == to_within(10000, 1e-3));
}

TEST_CASE("air has the values that MetPy's manual and IAPWS-IF97 give") {
  CHECK(air_potential_temperature(273, 80000) == to_within(290.972015, 1e-6));
  // MetPy's ratio of the gas constants is 0.62195691.
  CHECK(air_potential_temperature(virtual_temperature(258.15, specific_humidity(1e-3)), 50000) ==
        to_within(314.87946, 1e-4));
  // Bolton's fit is good to 0.1%.
  CHECK(saturation_vapour_pressure(300) == Approx(3536.58941).epsilon(1e-3));
}

TEST_CASE("each thermodynamic function undoes its inverse") {
  for (const double p : {2e4, 7e4, 1.03e5}) {
    for (const double q : {1e-5, 3e-3, 2e-2}) {
      CHECK(relative_humidity(dew_point(q, p), q, p) == to_within(1, 1e-12));
      CHECK(specific_humidity(mixing_ratio(q)) == to_within(q, 1e-16));
    }
    CHECK(air_temperature(air_potential_temperature(250, p), p) == to_within(250, 1e-12));
  }
  for (const double depth : {0., 3., 800., 11000.})
    CHECK(sea_depth(sea_pressure(depth, -60), -60) == to_within(depth, 1e-8));
}

}  // namespace kalmia::thermodynamics
