#include "io/observations/type_conventions.hpp"

namespace kalmia::obs_io {
namespace {

struct DartQuantity {
  std::string_view ending;
  const char* standard_name;
  const char* units;
};

/// The first that fits counts. The units of salinity and of surface pressure differ among DART's
/// converters, so they are left to `dart_units_by_size`.
constexpr std::array<DartQuantity, 25> dart_quantities{{
    {"_U_WIND_COMPONENT", "eastward_wind", "m s-1"},
    {"_V_WIND_COMPONENT", "northward_wind", "m s-1"},
    {"_U_10_METER_WIND", "eastward_wind", "m s-1"},
    {"_V_10_METER_WIND", "northward_wind", "m s-1"},
    {"_HORIZONTAL_WIND", "wind_speed", "m s-1"},
    {"_WIND_SPEED", "wind_speed", "m s-1"},
    {"_SPECIFIC_HUMIDITY", "specific_humidity", "kg kg-1"},
    {"_RELATIVE_HUMIDITY", "relative_humidity", "1"},
    {"_DEWPOINT", "dew_point_temperature", "K"},
    {"_TEMPERATURE_2_METER", "air_temperature", "K"},
    {"_DEWPOINT_2_METER", "dew_point_temperature", "K"},
    {"_SPECIFIC_HUMIDITY_2_METER", "specific_humidity", "kg kg-1"},
    {"_RELATIVE_HUMIDITY_2_METER", "relative_humidity", "1"},
    {"_GEOPOTENTIAL_HGT", "geopotential_height", "m"},
    {"_SEA_SURFACE_TEMPERATURE", "sea_surface_temperature", "degC"},
    {"_POT_TEMP_2_METER", "air_potential_temperature", "K"},
    {"SEA_SURFACE_PRESSURE", "", ""},
    {"_SURFACE_PRESSURE", "surface_air_pressure", ""},
    {"_SFC_PRESSURE", "surface_air_pressure", ""},
    {"_U_CURRENT_COMPONENT", "eastward_sea_water_velocity", "m s-1"},
    {"_V_CURRENT_COMPONENT", "northward_sea_water_velocity", "m s-1"},
    {"_SALINITY", "sea_water_salinity", ""},
    {"_SSS", "sea_surface_salinity", ""},
    {"_SEAICE_AGREG_CONCENTR", "sea_ice_area_fraction", ""},
    {"_SST", "sea_surface_temperature", "degC"},
}};

constexpr std::array air_platforms{"RADIOSONDE", "DROPSONDE", "AIRCRAFT", "ACARS",      "AIRS",
                                   "ATOV",       "SAT",       "LAND_SFC", "MARINE_SFC", "MESONET",
                                   "SYNOP",      "AIREP",     "AMDAR",    "PILOT",      "BOGUS"};
constexpr std::array sea_platforms{"ARGO", "FLOAT", "DRIFTER", "GLIDER",  "MOORING", "BOTTLE",
                                   "CTD",  "TCTD",  "XCTD",    "STD",     "XBT",     "MBT",
                                   "DBT",  "APB",   "ADCP",    "FERRYBOX"};

struct IodaVariable {
  std::string_view name;
  const char* standard_name;
};

constexpr std::array<IodaVariable, 24> ioda_variables{{
    {"airTemperature", "air_temperature"},
    {"virtualTemperature", "virtual_temperature"},
    {"dewpointTemperature", "dew_point_temperature"},
    {"specificHumidity", "specific_humidity"},
    {"relativeHumidity", "relative_humidity"},
    {"windEastward", "eastward_wind"},
    {"windNorthward", "northward_wind"},
    {"windSpeed", "wind_speed"},
    {"windDirection", "wind_from_direction"},
    {"stationPressure", "surface_air_pressure"},
    {"surface_pressure", "surface_air_pressure"},
    {"geopotentialHeight", "geopotential_height"},
    {"waterTemperature", "sea_water_temperature"},
    {"waterPotentialTemperature", "sea_water_potential_temperature"},
    {"salinity", "sea_water_salinity"},
    {"seaSurfaceTemperature", "sea_surface_temperature"},
    {"seaSurfaceSalinity", "sea_surface_salinity"},
    {"absoluteDynamicTopography", "sea_surface_height_above_geoid"},
    {"waterZonalVelocity", "eastward_sea_water_velocity"},
    {"waterMeridionalVelocity", "northward_sea_water_velocity"},
    {"seaIceFraction", "sea_ice_area_fraction"},
    {"iceThickness", "sea_ice_thickness"},
    {"totalSnowDepth", "surface_snow_thickness"},
    {"snowWaterEquivalent", "lwe_thickness_of_surface_snow_amount"},
}};

}  // namespace

TypeMeaning dart_convention(std::string_view type) {
  const auto implied = [](const char* standard_name, const char* units) {
    return TypeMeaning{.units = units, .standard_name = standard_name, .are_units_implied = true};
  };
  for (const DartQuantity& quantity : dart_quantities) {
    if (type.ends_with(quantity.ending)) return implied(quantity.standard_name, quantity.units);
  }
  constexpr std::string_view ending = "_TEMPERATURE";
  if (!type.ends_with(ending)) return {};
  const std::string_view platform = type.substr(0, type.size() - ending.size());
  if (std::ranges::count(air_platforms, platform) > 0) return implied("air_temperature", "K");
  if (std::ranges::count(sea_platforms, platform) > 0)
    return implied("sea_water_temperature", "degC");
  return {};
}

std::optional<UnitsBySize> dart_units_by_size(const TypeMeaning& meaning) {
  const std::string& name = meaning.standard_name;
  if (name.ends_with("_salinity")) return UnitsBySize{0.05, "kg kg-1", "psu"};
  if (name == "surface_air_pressure") return UnitsBySize{2000, "hPa", "Pa"};
  if (name == "relative_humidity") return UnitsBySize{2, "1", ""};
  if (name == "specific_humidity") return UnitsBySize{0.1, "kg kg-1", ""};
  if (meaning.units == "K") return UnitsBySize{100, "", "K"};
  if (meaning.units == "degC") return UnitsBySize{100, "degC", ""};
  return {};
}

std::string ioda_standard_name(std::string_view variable) {
  for (const IodaVariable& known : ioda_variables) {
    // The first version of IODA used the standard names themselves.
    if (variable == known.name || variable == known.standard_name) return known.standard_name;
  }
  return "";
}

}  // namespace kalmia::obs_io
