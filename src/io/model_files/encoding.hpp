#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include "io/model_files/model_file.hpp"

namespace kalmia::model_files {

/// Whether the variable holds floating-point numbers or packed integers.
bool holds_reals(const Variable& variable);
bool holds_numbers(const Variable& variable);

inline const std::vector<const char*> not_of_increments{"add_offset", "valid_range", "valid_min",
                                                        "valid_max", "actual_range"};

/// Between these, a value is none of the numbers that files commonly use for a missing value.
inline constexpr double least_usual = -998;
inline constexpr double most_usual = 0x1p63;

/// How a variable stores its values: the type, the packing, and the codes for a missing value.
class Encoding {
 public:
  explicit Encoding(const Variable& variable);
  /// For differences of such values, in a variable without the attributes `not_of_increments`.
  Encoding of_increments() const;

  Index bytes() const;
  /// Whether stored values are the values themselves, as doubles.
  bool is_plain() const;
  /// Packing can lose bits, so encode() must then be given the values that were stored before.
  bool is_packed() const { return is_packed_; }
  double offset() const { return offset_; }
  /// A quick test that none of these is missing. It may say no although none is.
  bool are_ordinary(const double* values, Index count) const;

  /// Of a value as decode() gave it.
  bool means_missing(double value) const;

  /// Flags the rows of missing values, and keeps their codes so that encode() restores them.
  /// `stored` may be the run's own place in `values`, if the encoding is plain. Returns
  /// whether some other value lies outside the usual ones.
  bool decode(const void* stored, const Run& run, double* values, std::uint8_t* is_missing) const;
  /// Returns how many values had to be clamped to fit.
  Index encode(const double* values, const std::uint8_t* is_missing, const Run& run,
               void* stored) const;

 private:
  void read_missing_codes(const Variable& variable);
  void read_valid_range(const Variable& variable);
  void find_limits();
  bool is_code(double stored) const;
  double unpack(double stored) const { return is_packed_ ? stored * scale_ + offset_ : stored; }
  bool are_ordinary(const float* values, Index count) const;
  template <class Stored>
  bool decode_as(const Stored* stored, const Run& run, double* values,
                 std::uint8_t* is_missing) const;
  template <class Stored>
  Index encode_as(const double* values, const std::uint8_t* is_missing, const Run& run,
                  Stored* stored) const;
  template <class Stored>
  Stored nearest_valid(double wanted, Index& clamped) const;

  std::string name_;
  int type_;
  bool is_packed_ = false;
  double scale_ = 1;
  double offset_ = 0;
  std::vector<double> codes_;
  double valid_least_ = -infinity;  // as stored; what lies outside is missing
  double valid_most_ = infinity;
  double least_ = 0;  // that may be stored
  double most_ = 0;
  double code_below_ = -infinity;  // nothing between these two is missing
  double code_above_ = infinity;
};

}  // namespace kalmia::model_files
