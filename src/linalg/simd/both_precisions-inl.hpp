// The kernels that are written once for KALMIA_REAL, in the namespace KALMIA_PRECISION.
// Part of kernels.cpp, which includes it once for each target and precision.

// clang-format off
#include "linalg/simd/vectors-inl.hpp"
#include "linalg/simd/conveyor-inl.hpp"
#include "linalg/simd/lane_householder-inl.hpp"
#include "linalg/simd/lane_solves-inl.hpp"
#include "linalg/simd/lane_products-inl.hpp"
#include "linalg/simd/lane_rows-inl.hpp"
#include "linalg/simd/lane_elementwise-inl.hpp"
// clang-format on

#undef KALMIA_REAL
#undef KALMIA_PRECISION
