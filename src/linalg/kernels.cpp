// Highway compiles this file once for each instruction set, by including it again.

#include "linalg/kernels.hpp"

#include <cmath>
#include <cstdlib>
#include <numeric>
#include <type_traits>
#include <utility>

#include "core/error.hpp"
#include "core/text.hpp"

// The kernels keep arrays of vectors, which the scalable targets do not allow. Scalar code is
// compiled even where the baseline has SIMD, so that it can be tested.
#define HWY_DISABLED_TARGETS \
  (~(HWY_AVX3 | HWY_AVX2 | HWY_SSE4 | HWY_NEON | HWY_EMU128 | HWY_SCALAR))
#ifndef HWY_COMPILE_ALL_ATTAINABLE
#define HWY_COMPILE_ALL_ATTAINABLE
#endif
#define HWY_TARGET_INCLUDE "linalg/kernels.cpp"
// clang-format off
#include <hwy/foreach_target.h>
#include <hwy/cache_control.h>
#include <hwy/highway.h>
#include <hwy/contrib/math/math-inl.h>
#define KALMIA_REAL double
#define KALMIA_PRECISION HWY_NAMESPACE
#include "linalg/simd/both_precisions-inl.hpp"
#define KALMIA_REAL float
#define KALMIA_PRECISION HWY_NAMESPACE::single
#include "linalg/simd/both_precisions-inl.hpp"  // NOLINT(readability-duplicate-include)
#include "linalg/simd/transposes-inl.hpp"
#include "linalg/simd/packing-inl.hpp"
#include "linalg/simd/products-inl.hpp"
#include "linalg/simd/householder-inl.hpp"
#include "linalg/simd/shifted_solves-inl.hpp"
#include "linalg/simd/regressions-inl.hpp"
#include "linalg/simd/elementwise-inl.hpp"
#include "linalg/simd/lane_observations-inl.hpp"
// clang-format on

namespace kalmia::HWY_NAMESPACE {

const Kernels* kernel_table() {
  static constexpr Kernels table{HWY_TARGET == HWY_AVX3   ? "avx512"
                                 : HWY_TARGET == HWY_AVX2 ? "avx2"
                                 : HWY_TARGET == HWY_SSE4 ? "sse4"
                                 : HWY_TARGET == HWY_NEON ? "neon"
                                                          : "scalar",
                                 lanes,
                                 pack,
                                 gram,
                                 combine,
                                 scale_symmetric,
                                 multiply,
                                 tridiagonalize,
                                 reflect,
                                 factor_shifted,
                                 solve_shifted,
                                 regress,
                                 regress_one,
                                 centre,
                                 restore,
                                 transpose,
                                 mirror,
                                 gather_columns,
                                 scatter_columns,
                                 blend,
                                 add_blend,
                                 distance_fractions,
                                 square_roots,
                                 gaspari_cohn,
                                 peak_flops,
                                 by_lane::table(),
                                 single::by_lane::table(),
                                 lane_fractions,
                                 add_groups,
                                 unfold,
                                 pack_lanes,
                                 pick,
                                 compact};
  return &table;
}

}  // namespace kalmia::HWY_NAMESPACE

#if HWY_ONCE
namespace kalmia {

// The compiler's test of the processor keeps this file to Highway's headers. Its library times the
// clock whenever it is loaded, for 3 ms.
std::vector<const Kernels*> supported_kernels() {
  std::vector<const Kernels*> tables;
  const auto offer = [&](const Kernels* (*table)(), bool can_run) {
    if (table != nullptr && can_run) tables.push_back(table());
  };
#if HWY_ARCH_X86
  __builtin_cpu_init();
  const bool has_sse4 = __builtin_cpu_supports("sse4.2");
  const bool has_avx2 = __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma") &&
                        __builtin_cpu_supports("bmi") && __builtin_cpu_supports("bmi2");
  const bool has_avx512 = has_avx2 && __builtin_cpu_supports("avx512f") &&
                          __builtin_cpu_supports("avx512vl") &&
                          __builtin_cpu_supports("avx512dq") && __builtin_cpu_supports("avx512bw");
  offer(HWY_CHOOSE_AVX3(kernel_table), has_avx512);
  offer(HWY_CHOOSE_AVX2(kernel_table), has_avx2);
  offer(HWY_CHOOSE_SSE4(kernel_table), has_sse4);
#endif
  offer(HWY_CHOOSE_NEON(kernel_table), true);  // every 64-bit Arm has it
  offer(HWY_CHOOSE_FALLBACK(kernel_table), true);
  return tables;
}

namespace {

const Kernels& choose_kernels() {
  const std::vector<const Kernels*> tables = supported_kernels();
  const char* wanted = std::getenv("KALMIA_SIMD");
  if (wanted == nullptr || *wanted == '\0') return *tables.front();
  std::vector<std::string> names;
  for (const Kernels* table : tables) {
    if (table->name == lower_case(wanted)) return *table;
    names.emplace_back(table->name);
  }
  reject("KALMIA_SIMD is '{}', but this processor runs only {}", wanted, join(names));
}

}  // namespace

const Kernels& best_kernels() {
  static const Kernels& best = choose_kernels();
  return best;
}

}  // namespace kalmia
#endif
