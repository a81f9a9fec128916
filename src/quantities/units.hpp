#pragma once
// Units of measure, through UDUNITS-2. Its database is read only when two spellings differ.

#include <optional>
#include <string>
#include <string_view>

namespace kalmia {

/// y = scale x + offset
struct UnitConversion {
  double scale = 1;
  double offset = 0;

  double operator()(double value) const {
    return offset == 0 ? scale * value : scale * value + offset;
  }
  /// Of an error, a spread or an increment, which take no offset.
  double of_difference(double difference) const {
    return (scale < 0 ? -scale : scale) * difference;
  }
  bool is_identity() const { return scale == 1 && offset == 0; }
  UnitConversion inverse() const { return {1 / scale, -offset / scale}; }
};

struct UnitComparison {
  enum class Verdict {
    unstated,     ///< a side gives no units
    unknown,      ///< a side gives units that cannot be read
    convertible,  ///< equal units included
    incompatible
  };
  Verdict verdict = Verdict::unstated;
  UnitConversion conversion;  ///< the identity unless they are convertible
  std::string unknown;        ///< the spelling that could not be read
};

/// Takes units as files spell them: "deg C", "psu", "mb", "m s{-1}".
UnitComparison compare_units(std::string_view from, std::string_view to);

/// Nothing unless both are stated, known and convertible.
std::optional<UnitConversion> unit_conversion(std::string_view from, std::string_view to);

/// What UDUNITS should be given for a file's spelling. Empty for "", "none", "-" and the like.
std::string standard_spelling(std::string_view units);

/// What a coordinate in these units measures.
enum class Measure { unknown, length, pressure, angle, temperature, other };
Measure measure_of(std::string_view units);

}  // namespace kalmia
