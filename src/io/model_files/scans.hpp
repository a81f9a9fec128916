#pragma once
// The loops that every value of a large file passes through, in the processor's widest vectors.

#include "kalmia/types.hpp"

namespace kalmia::model_files {

/// Between this machine's byte order and the classic formats' big-endian one. `from` may be `to`.
void swap_bytes(const void* from, void* to, Index count, Index bytes_each);

/// Whether all lie strictly between two limits; NaN does not.
bool are_between(const double* values, Index count, double below, double above);
bool are_between(const float* values, Index count, float below, float above);

void convert(const double* from, Index count, double* to);
void convert(const float* from, Index count, double* to);
void convert(const double* from, Index count, float* to);

}  // namespace kalmia::model_files
