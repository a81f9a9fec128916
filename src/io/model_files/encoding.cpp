#include "io/model_files/encoding.hpp"

#include <netcdf.h>

#include <algorithm>
#include <bit>
#include <cmath>
#include <type_traits>

#include "core/text.hpp"
#include "io/model_files/conventions.hpp"
#include "io/model_files/scans.hpp"

namespace kalmia::model_files {
namespace {

/// Calls `action` with a value of the C++ type that matches a NetCDF one.
template <class Action>
auto with_type(int type, Action action) {
  if (type == NC_DOUBLE) return action(double{});
  if (type == NC_FLOAT) return action(float{});
  if (type == NC_BYTE) return action(std::int8_t{});
  if (type == NC_UBYTE) return action(std::uint8_t{});
  if (type == NC_SHORT) return action(std::int16_t{});
  if (type == NC_USHORT) return action(std::uint16_t{});
  if (type == NC_INT) return action(std::int32_t{});
  if (type == NC_UINT) return action(std::uint32_t{});
  if (type == NC_INT64) return action(std::int64_t{});
  return action(std::uint64_t{});
}

bool is_floating(int type) { return type == NC_FLOAT || type == NC_DOUBLE; }

/// The classic formats have no unsigned types, and mark them by an attribute.
int true_type(const Variable& variable) {
  if (lower_case(variable.text("_Unsigned")) != "true") return variable.type;
  if (variable.type == NC_BYTE) return NC_UBYTE;
  if (variable.type == NC_SHORT) return NC_USHORT;
  return variable.type == NC_INT ? NC_UINT : variable.type;
}

/// What netCDF leaves in values that were never written. Bytes have none, by convention.
std::vector<double> default_fill(int type) {
  if (type == NC_DOUBLE) return {NC_FILL_DOUBLE};
  if (type == NC_FLOAT) return {NC_FILL_FLOAT};
  if (type == NC_SHORT) return {NC_FILL_SHORT};
  if (type == NC_USHORT) return {NC_FILL_USHORT};
  if (type == NC_INT) return {NC_FILL_INT};
  if (type == NC_UINT) return {NC_FILL_UINT};
  return {};
}

// A conversion by the processor would change a signalling NaN, so these two move the bits.

template <class Stored>
double widened(Stored value) {
  if constexpr (std::is_same_v<Stored, float>) {
    const std::uint64_t bits = std::bit_cast<std::uint32_t>(value);
    if (std::isnan(value))
      return std::bit_cast<double>(bits >> 31 << 63 | 0x7ffULL << 52 | (bits & 0x7fffff) << 29);
  }
  return double(value);
}

template <class Stored>
Stored narrowed(double value) {
  if constexpr (std::is_same_v<Stored, float>) {
    const auto bits = std::bit_cast<std::uint64_t>(value);
    const auto payload = std::uint32_t(bits >> 29 & 0x7fffff);
    if (std::isnan(value) && payload != 0)
      return std::bit_cast<float>(std::uint32_t(bits >> 63 << 31) | 0xffU << 23 | payload);
  }
  return Stored(value);
}

bool converts_exactly(const double* /*values*/, Index /*count*/) { return true; }
bool converts_exactly(const float* values, Index count) { return !has_unusual_nan(values, count); }

template <class Stored>
Stored next_to(Stored value, bool upward) {
  if constexpr (std::is_integral_v<Stored>) {
    return Stored(upward ? value + 1 : value - 1);
  } else {
    return std::nextafter(value, Stored(upward ? infinity : -infinity));
  }
}

}  // namespace

bool holds_numbers(const Variable& variable) {
  return variable.type >= NC_BYTE && variable.type <= NC_UINT64 && variable.type != NC_CHAR;
}

bool holds_reals(const Variable& variable) {
  const bool is_scaled =
      !variable.numbers("scale_factor").empty() || !variable.numbers("add_offset").empty();
  return is_floating(variable.type) || (holds_numbers(variable) && is_scaled);
}

Encoding::Encoding(const Variable& variable)
    : name_(variable.describe()), type_(true_type(variable)) {
  if (!holds_numbers(variable)) reject("{} does not hold numbers", name_);
  for (const double scale : variable.numbers("scale_factor")) scale_ = scale;
  for (const double offset : variable.numbers("add_offset")) offset_ = offset;
  if (scale_ == 0 || !std::isfinite(scale_) || !std::isfinite(offset_)) {
    reject("{} cannot be unpacked with scale_factor = {} and add_offset = {}", name_, scale_,
           offset_);
  }
  is_packed_ = !is_floating(type_) || scale_ != 1 || offset_ != 0;
  read_missing_codes(variable);
  read_valid_range(variable);
  find_limits();
}

Encoding Encoding::of_increments() const {
  Encoding plain = *this;
  plain.offset_ = 0;
  plain.is_packed_ = !is_floating(type_) || scale_ != 1;
  plain.valid_least_ = -infinity;
  plain.valid_most_ = infinity;
  plain.find_limits();
  return plain;
}

void Encoding::read_missing_codes(const Variable& variable) {
  codes_ = variable.numbers("_FillValue");
  if (codes_.empty() && type_ == variable.type) codes_ = default_fill(type_);
  for (const double code : variable.numbers("missing_value")) codes_.push_back(code);
  for (double& code : codes_) {
    if (type_ == NC_FLOAT) code = float(code);  // the attribute may be a double
    if (type_ != variable.type && code < 0) code += std::ldexp(1, int(8 * bytes()));
  }
}

/// CF 2.5.1 and 8.1.
void Encoding::read_valid_range(const Variable& variable) {
  const auto limits = [&](const char* attribute) {
    std::vector<double> found = variable.numbers(attribute);
    const int type = variable.attribute_type(attribute);
    for (double& limit : found) {
      if (type == variable.type) {
        if (type_ != type && limit < 0) limit += std::ldexp(1, int(8 * bytes()));
      } else if (is_floating(type) && is_packed_) {  // against CF, but common: in unpacked units
        limit = (limit - offset_) / scale_;
        if (!is_floating(type_)) limit = std::nearbyint(limit);
      }
      if (type_ == NC_FLOAT) limit = float(limit);
    }
    return found;
  };
  std::vector<double> range = limits("valid_range");
  if (range.size() != 2) range = {-infinity, infinity};
  for (const double least : limits("valid_min")) range[0] = least;
  for (const double most : limits("valid_max")) range[1] = most;
  if (!(range[0] < range[1]) || (std::isinf(range[0]) && std::isinf(range[1]))) return;
  // An axis has no missing values, and a longitude may have been turned by 360°.
  if (variable.dimensions.size() == 1 && variable.dimensions[0].name == variable.short_name())
    return;
  if (!is_packed_ && meaning_of(variable) == Meaning::longitude)
    range = {range[0] - 360, range[1] + 360};
  valid_least_ = range[0];
  valid_most_ = range[1];
}

void Encoding::find_limits() {
  with_type(type_, [&]<class Stored>(Stored) {
    least_ = std::max(valid_least_, double(std::numeric_limits<Stored>::lowest()));
    most_ = std::min(valid_most_, double(std::numeric_limits<Stored>::max()));
  });
  const auto beyond = [&](double limit, bool upward) {
    return type_ == NC_FLOAT ? double(next_to(float(limit), upward)) : next_to(limit, upward);
  };
  code_below_ = beyond(valid_least_, false);
  code_above_ = beyond(valid_most_, true);
  for (const double code : codes_) {
    if (code <= 0) code_below_ = std::max(code_below_, code);
    if (code >= 0) code_above_ = std::min(code_above_, code);
  }
  if (is_floating(type_)) return;
  least_ = std::max(std::ceil(least_), -0x1p53);
  most_ = std::min(std::floor(most_), 0x1p53);
  while (is_code(least_) && least_ < most_) ++least_;
  while (is_code(most_) && least_ < most_) --most_;
}

Index Encoding::bytes() const {
  return with_type(type_, [](auto value) { return Index{sizeof value}; });
}

bool Encoding::is_plain() const { return type_ == NC_DOUBLE && !is_packed_; }

bool Encoding::is_code(double stored) const {
  return !std::isfinite(stored) || stored < valid_least_ || stored > valid_most_ ||
         std::ranges::find(codes_, stored) != codes_.end();
}

bool Encoding::means_missing(double value) const {
  if (!is_packed_) return is_code(value);
  const double stored = (value - offset_) / scale_;
  return is_code(type_ == NC_DOUBLE  ? stored
                 : type_ == NC_FLOAT ? float(stored)
                                     : std::nearbyint(stored));
}

bool Encoding::are_ordinary(const double* values, Index count) const {
  return are_between(values, count, code_below_, code_above_);
}

bool Encoding::are_ordinary(const float* values, Index count) const {
  return are_between(values, count, float(code_below_), float(code_above_));
}

template <class Stored>
bool Encoding::decode_as(const Stored* stored, const Run& run, double* values,
                         std::uint8_t* is_missing) const {
  if constexpr (std::is_floating_point_v<Stored>) {
    if (!is_packed_ && run.value_step == 1 && run.row_step == 1) {
      convert(stored, run.count, values);
      const auto below = Stored(std::max(code_below_, least_usual));
      const auto above = Stored(std::min(code_above_, most_usual));
      if (are_between(stored, run.count, below, above)) return false;
      if (codes_.size() <= 2 && std::isinf(valid_least_) && std::isinf(valid_most_)) {
        flag_missing(values, run.count, {codes_.front(), codes_.back()}, is_missing);
        if (converts_exactly(stored, run.count))
          return !are_between(stored, is_missing, run.count, Stored(least_usual),
                              Stored(most_usual));
      }
    }
  }
  bool has_extremes = false;
  for (Index i = 0; i < run.count; ++i) {
    const double value = widened(stored[i]);
    values[i * run.value_step] = unpack(value);
    const bool is_ordinary = code_below_ < value && value < code_above_;
    if (!is_ordinary && is_code(value)) {
      is_missing[i * run.row_step] = 1;
    } else {
      has_extremes |= !is_packed_ && !(least_usual < value && value < most_usual);
    }
  }
  return has_extremes;
}

bool Encoding::decode(const void* stored, const Run& run, double* values,
                      std::uint8_t* is_missing) const {
  return with_type(type_, [&]<class Stored>(Stored) {
    return decode_as(static_cast<const Stored*>(stored) + run.stored, run, values + run.value,
                     is_missing + run.row);
  });
}

template <class Stored>
Stored Encoding::nearest_valid(double wanted, Index& clamped) const {
  const double rounded = std::is_integral_v<Stored> ? std::nearbyint(wanted) : wanted;
  if (rounded < least_ || rounded > most_) ++clamped;
  auto stored = Stored(std::clamp(rounded, least_, most_));
  if (code_below_ < double(stored) && double(stored) < code_above_) return stored;
  const bool upward =
      double(stored) <= least_ || (double(stored) < most_ && wanted >= double(stored));
  while (std::ranges::count(codes_, double(stored)) > 0 && std::isfinite(double(stored)))
    stored = next_to(stored, upward);
  return stored;
}

template <class Stored>
Index Encoding::encode_as(const double* values, const std::uint8_t* is_missing, const Run& run,
                          Stored* stored) const {
  if constexpr (std::is_floating_point_v<Stored>) {
    if (!is_packed_ && run.value_step == 1 && run.row_step == 1) {
      convert(values, run.count, stored);
      if (are_between(stored, is_missing, run.count, Stored(code_below_), Stored(code_above_)) &&
          converts_exactly(stored, run.count))
        return 0;
    }
  }
  Index clamped = 0;
  for (Index i = 0; i < run.count; ++i) {
    const double value = values[i * run.value_step];
    if (is_packed_ && unpack(double(stored[i])) == value) continue;
    if (is_missing[i * run.row_step] != 0) {
      if (!is_packed_) stored[i] = narrowed<Stored>(value);
    } else if (std::isfinite(value)) {
      stored[i] = nearest_valid<Stored>(is_packed_ ? (value - offset_) / scale_ : value, clamped);
    } else {
      fail("the analysis of {} holds {}, so nothing was written", name_, value);
    }
  }
  return clamped;
}

Index Encoding::encode(const double* values, const std::uint8_t* is_missing, const Run& run,
                       void* stored) const {
  return with_type(type_, [&]<class Stored>(Stored) {
    return encode_as(values + run.value, is_missing + run.row, run,
                     static_cast<Stored*>(stored) + run.stored);
  });
}

}  // namespace kalmia::model_files
