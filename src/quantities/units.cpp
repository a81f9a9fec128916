#include "quantities/units.hpp"

#include <udunits2.h>

#include <cfenv>
#include <charconv>
#include <cmath>
#include <memory>
#include <mutex>

#include "core/error.hpp"

namespace kalmia {
namespace {

using Verdict = UnitComparison::Verdict;
using UnitHandle = std::unique_ptr<ut_unit, decltype(&ut_free)>;

/// UDUNITS is not thread-safe, prints its complaints, and may trip a host's floating-point traps.
/// While this object lives, it can be called safely.
class UnitLibrary {
 public:
  UnitLibrary() : lock_(mutex()), handler_(ut_set_error_message_handler(ut_ignore)) {
    std::feholdexcept(&environment_);
  }
  ~UnitLibrary() {
    std::fesetenv(&environment_);
    ut_set_error_message_handler(handler_);
  }
  UnitLibrary(const UnitLibrary&) = delete;
  UnitLibrary& operator=(const UnitLibrary&) = delete;

  /// Null if it cannot be read.
  UnitHandle parse(const std::string& text) const {
    static ut_system* const system = ut_read_xml(nullptr);
    if (system == nullptr) {
      fail(
          "the database of UDUNITS-2 could not be read, and units such as '{}' need it. Set "
          "UDUNITS2_XML_PATH to its udunits2.xml.",
          text);
    }
    constexpr std::size_t longest = 200;
    return {text.size() > longest ? nullptr : ut_parse(system, text.c_str(), UT_UTF8), ut_free};
  }

 private:
  static std::mutex& mutex() {
    static std::mutex one;
    return one;
  }
  std::scoped_lock<std::mutex> lock_;
  ut_error_message_handler handler_;
  std::fenv_t environment_{};
};

/// Removes the rounding of UDUNITS' own arithmetic, so that g/kg against 1e-3 is exactly 1.
double to_14_digits(double number) {
  const std::string text = fmt::format("{:.13e}", number);
  double rounded = number;
  std::from_chars(text.data(), text.data() + text.size(), rounded);
  return std::abs(rounded - number) <= 1e-15 * std::abs(number) ? rounded : number;
}

/// UDUNITS also converts reciprocals and logarithms, which would not carry an error over.
std::optional<UnitConversion> affine_conversion(const UnitHandle& from, const UnitHandle& to) {
  const std::unique_ptr<cv_converter, decltype(&cv_free)> converter(
      ut_get_converter(from.get(), to.get()), cv_free);
  if (!converter) return {};
  const auto f = [&](double x) { return cv_convert_double(converter.get(), x); };
  constexpr double far = 0x1p80;  // where the offset is lost in rounding
  const UnitConversion line{to_14_digits(f(far) / far), to_14_digits(f(0))};
  const bool is_affine =
      std::isfinite(line(1)) && line.scale != 0 &&
      std::abs(line(3) - f(3)) <= 1e-9 * (std::abs(line.scale) + std::abs(line.offset));
  return is_affine ? std::optional(line) : std::nullopt;
}

/// Salinity is about 35 in psu, in ppt, in g/kg, and in CF's "1" for practical salinity. Beside
/// the units of trace gases, ppt keeps its other meaning of parts per trillion.
std::string beside(const std::string& units, const std::string& other) {
  const bool is_trace = other.starts_with("pp") || other.find("mol") != std::string::npos;
  if (units != "psu" && (units != "ppt" || is_trace)) return units;
  return other == "1" ? "1" : "g kg-1";
}

/// Rain and snow are given as a mass over an area, or as millimetres of water.
std::optional<UnitConversion> through_water(const UnitLibrary& library, const std::string& from,
                                            const std::string& to) {
  const auto as_mass = [&](const std::string& units) {
    return library.parse(units.starts_with("mm") && !units.starts_with("mmol")
                             ? "(1000 kg m-3) (" + units + ")"
                             : units);
  };
  const UnitHandle source = as_mass(from);
  const UnitHandle target = as_mass(to);
  return source && target ? affine_conversion(source, target) : std::nullopt;
}

bool is_temperature_scale(const std::string& units) {
  return units == "K" || units == "degC" || units == "degF";
}

bool is_angular(const std::string& units) { return units == "degree" || units == "rad"; }

}  // namespace

UnitComparison compare_units(std::string_view from, std::string_view to) {
  const std::string given = standard_spelling(from);
  const std::string wanted = standard_spelling(to);
  if (given.empty() || wanted.empty()) return {};
  const std::string source = beside(given, wanted);
  const std::string target = beside(wanted, given);
  if (source == target) return {Verdict::convertible};
  // "Degrees" alone do not say of which scale. To UDUNITS they are also the number 0.017.
  if (source == "degree" && (is_temperature_scale(target) || target == "1"))
    return {Verdict::unknown, {}, std::string(from)};
  if (target == "degree" && (is_temperature_scale(source) || source == "1"))
    return {Verdict::unknown, {}, std::string(to)};

  const UnitLibrary library;
  const UnitHandle source_unit = library.parse(source);
  const UnitHandle target_unit = library.parse(target);
  if (!source_unit || !target_unit)
    return {Verdict::unknown, {}, std::string(source_unit ? to : from)};
  if (ut_compare(source_unit.get(), target_unit.get()) == 0) return {Verdict::convertible};
  auto conversion = affine_conversion(source_unit, target_unit);
  if (!conversion) conversion = through_water(library, source, target);
  return conversion ? UnitComparison{Verdict::convertible, *conversion}
                    : UnitComparison{Verdict::incompatible};
}

std::optional<UnitConversion> unit_conversion(std::string_view from, std::string_view to) {
  const UnitComparison found = compare_units(from, to);
  return found.verdict == Verdict::convertible ? std::optional(found.conversion) : std::nullopt;
}

Measure measure_of(std::string_view units) {
  const std::string text = standard_spelling(units);
  if (text.empty() || text == "level" || text == "layer") return Measure::unknown;
  if (text == "m" || text == "km" || text == "cm" || text == "ft") return Measure::length;
  if (text == "Pa" || text == "hPa" || text == "kPa" || text == "dbar") return Measure::pressure;
  if (is_angular(text)) return Measure::angle;
  if (is_temperature_scale(text)) return Measure::temperature;
  if (text == "1" || text == "psu" || text == "ppt") return Measure::other;

  const UnitLibrary library;
  const UnitHandle unit = library.parse(text);
  if (!unit) return Measure::unknown;
  if (affine_conversion(unit, library.parse("m"))) return Measure::length;
  if (affine_conversion(unit, library.parse("Pa"))) return Measure::pressure;
  return affine_conversion(unit, library.parse("K")) ? Measure::temperature : Measure::other;
}

}  // namespace kalmia
