#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include "io/model_files/model_file.hpp"

namespace kalmia::model_files {

/// Whether the variable holds floating-point numbers or packed integers.
bool holds_reals(const Variable& variable);
bool holds_numbers(const Variable& variable);

/// How a variable stores its values: the type, the packing, and the codes for a missing value.
class Encoding {
 public:
  explicit Encoding(const Variable& variable);

  Index bytes() const;
  /// Whether stored values are the values themselves, as doubles.
  bool is_plain() const;
  /// Packing can lose bits, so encode() must then be given the values that were stored before.
  bool is_packed() const { return is_packed_; }
  /// A quick test that none of these is missing. It may say no although none is.
  bool are_ordinary(const double* values, Index count) const;

  /// Flags the rows of missing values, and keeps their codes so that encode() restores them.
  /// `stored` may be the run's own place in `values`, if the encoding is plain.
  void decode(const void* stored, const Run& run, double* values, std::uint8_t* is_missing) const;
  /// Returns how many values had to be clamped to fit.
  Index encode(const double* values, const std::uint8_t* is_missing, const Run& run,
               void* stored) const;

 private:
  void read_missing_codes(const Variable& variable);
  void read_range(const Variable& variable);
  bool is_code(double stored) const;
  double unpack(double stored) const { return is_packed_ ? stored * scale_ + offset_ : stored; }
  bool are_ordinary(const float* values, Index count) const;
  template <class Stored>
  void decode_as(const Stored* stored, const Run& run, double* values,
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
  double least_ = 0;  // that may be stored
  double most_ = 0;
  double code_below_ = -infinity;  // the codes nearest to zero
  double code_above_ = infinity;
};

}  // namespace kalmia::model_files
