#pragma once
// Pressures are in Pa and depths in m. Temperatures are in K for air, and in °C for sea water.

namespace kalmia::thermodynamics {

// Air. q is the specific humidity and r the mixing ratio, both in kg/kg.

double air_temperature(double theta, double p);
double air_potential_temperature(double t, double p);
double virtual_temperature(double t, double q);
double specific_humidity(double r);
double mixing_ratio(double q);
double vapour_pressure(double q, double p);
/// Over liquid water.
double saturation_vapour_pressure(double t);
/// The vapour pressure as a fraction of that at saturation.
double relative_humidity(double t, double q, double p);
double dew_point(double q, double p);

// Sea water, after Fofonoff and Millard (1983), UNESCO Technical Papers in Marine Science 44.
// s is the practical salinity, and p is zero at the sea surface.

/// In K/Pa.
double sea_lapse_rate(double s, double t, double p);
double sea_potential_temperature(double s, double t, double p);
double sea_temperature(double s, double theta, double p);
double sea_depth(double p, double latitude);
double sea_pressure(double depth, double latitude);

}  // namespace kalmia::thermodynamics
