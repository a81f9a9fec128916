// The spellings of units that real files use, and that UDUNITS lacks or takes for something else.

#include <algorithm>
#include <array>
#include <string>

#include "core/text.hpp"
#include "quantities/units.hpp"

namespace kalmia {
namespace {

struct Spellings {
  std::string_view standard;
  std::string_view others;  ///< in lower case, without gaps or points, each between bars
};

// To UDUNITS, "C" is a coulomb, "F" a farad, "mb" a millibarn and "ms-1" a kilohertz.
constexpr std::array<Spellings, 26> known_spellings{{
    {"", "||-|--|?|none|n/a|na|unknown|notapplicable|"},
    {"1",
     "|1|1.0|dimensionless|nondimensional|non-dimensional|nondim|unitless|fraction|(0-1)|0-1|"},
    {"%", "|%|percent|pct|"},
    {"degC",
     "|c|°c|ºc|℃|oc|degc|degreec|degreesc|celsius|celcius|degcelsius|degreecelsius|degreescelsius|"
     "degreecelcius|degreescelcius|centigrade|degreescentigrade|"},
    {"degF", "|f|°f|ºf|degf|degreef|degreesf|fahrenheit|degreefahrenheit|degreesfahrenheit|"},
    {"K", "|k|°k|degk|degreek|degreesk|kelvin|kelvins|degkelvin|degreekelvin|degreeskelvin|"},
    // CF writes the units of salinity as 1e-3.
    {"psu",
     "|psu|pss|pss78|pss-78|practicalsalinityunit|practicalsalinityunits|1e-3|1e-03|0.001|"
     "1.0e-3|‰|permil|permille|partsperthousand|"},
    {"ppt", "|ppt|"},
    {"m",
     "|m|meter|meters|metre|metres|gpm|geopotentialmeter|geopotentialmeters|geopotentialmetre|"
     "geopotentialmetres|masl|mmsl|"},
    {"km", "|km|kilometer|kilometers|kilometre|kilometres|"},
    {"cm", "|cm|centimeter|centimeters|centimetre|centimetres|"},
    {"ft", "|ft|foot|feet|"},
    {"Pa", "|pa|pascal|pascals|"},
    {"hPa", "|hpa|mb|mbar|mbars|millibar|millibars|hectopascal|hectopascals|"},
    {"kPa", "|kpa|"},
    {"dbar", "|dbar|dbars|decibar|decibars|"},
    {"m s-1",
     "|m/s|ms-1|ms^-1|ms**-1|m/sec|mps|metersecond-1|meter/second|meters/second|"
     "meterspersecond|metrespersecond|"},
    {"cm s-1", "|cm/s|cms-1|cm/sec|"},
    {"knot", "|kt|kts|knot|knots|"},
    {"mi h-1", "|mph|"},
    {"km h-1", "|kph|km/h|kmh-1|"},
    {"m3 s-1", "|m3/s|m3s-1|m^3/s|cms|cumec|cumecs|"},
    {"ft3 s-1", "|cfs|ft3/s|"},
    {"kg kg-1", "|kg/kg|kgkg-1|msu|msu(g/g)|"},
    {"degree",
     "|°|deg|degree|degrees|degt|degreetrue|degreestrue|degreeeast|degreeseast|degreee|degreese|"
     "dege|"
     "degreenorth|degreesnorth|degreen|degreesn|degn|decimaldegrees|"},
    {"rad", "|rad|radian|radians|"},
}};

/// "Deg. C" becomes "degc". A point before a digit is a decimal point.
std::string without_gaps(std::string_view units) {
  std::string squeezed;
  for (std::size_t i = 0; i < units.size(); ++i) {
    const bool is_decimal = i + 1 < units.size() && units[i + 1] >= '0' && units[i + 1] <= '9';
    if (units[i] != ' ' && units[i] != '_' && (units[i] != '.' || is_decimal)) squeezed += units[i];
  }
  return lower_case(squeezed);
}

}  // namespace

std::string standard_spelling(std::string_view units) {
  std::string text(trimmed(units));
  std::erase_if(text, [](char c) { return c == '{' || c == '}' || c == '\0'; });  // "m s^{-1}"
  if (text == "db") return "dbar";  // "dB" is a decibel
  if (text.find('|') != std::string::npos) return text;
  const std::string word = "|" + without_gaps(text) + "|";
  for (const Spellings& known : known_spellings) {
    if (known.others.find(word) != std::string_view::npos) return std::string(known.standard);
  }
  return text;
}

}  // namespace kalmia
