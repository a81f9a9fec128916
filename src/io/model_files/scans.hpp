#pragma once
// The loops that every value of a large file passes through, in the processor's widest vectors.

#include <array>
#include <cstdint>

#include "kalmia/types.hpp"

namespace kalmia::model_files {

/// Between this machine's byte order and the classic formats' big-endian one. `from` may be `to`.
void swap_bytes(const void* from, void* to, Index count, Index bytes_each);

/// Whether all lie strictly between two limits; NaN does not.
bool are_between(const double* values, Index count, double below, double above);
bool are_between(const float* values, Index count, float below, float above);

/// The same for the values that are not missing.
bool are_between(const double* values, const std::uint8_t* is_missing, Index count, double below,
                 double above);
bool are_between(const float* values, const std::uint8_t* is_missing, Index count, float below,
                 float above);

/// Flags the values that are not finite, or are one of two codes.
void flag_missing(const double* values, Index count, std::array<double, 2> codes,
                  std::uint8_t* is_missing);

/// Whether there is a NaN with bits of its own, which convert() might change.
bool has_unusual_nan(const float* values, Index count);

void convert(const double* from, Index count, double* to);
void convert(const float* from, Index count, double* to);
void convert(const double* from, Index count, float* to);

}  // namespace kalmia::model_files
