// Highway compiles this file once for each instruction set, by including it again.

#include "linalg/kernels.hpp"

#include <cmath>
#include <cstdlib>
#include <type_traits>
#include <utility>

#include "core/error.hpp"
#include "core/text.hpp"

// The kernels keep arrays of vectors, which the scalable targets do not allow. Scalar code is
// compiled even where the baseline has SIMD, so that it can be tested.
#define HWY_DISABLED_TARGETS \
  (HWY_SSSE3 | HWY_AVX3_DL | HWY_SVE | HWY_SVE2 | HWY_SVE_256 | HWY_SVE2_128 | HWY_RVV)
#ifndef HWY_COMPILE_ALL_ATTAINABLE
#define HWY_COMPILE_ALL_ATTAINABLE
#endif
#define HWY_TARGET_INCLUDE "linalg/kernels.cpp"
// clang-format off
#include <hwy/foreach_target.h>
#include <hwy/cache_control.h>
#include <hwy/highway.h>
#include <hwy/contrib/math/math-inl.h>
#include "linalg/simd/vectors-inl.hpp"
#include "linalg/simd/transposes-inl.hpp"
#include "linalg/simd/parcels-inl.hpp"
#include "linalg/simd/products-inl.hpp"
#include "linalg/simd/householder-inl.hpp"
#include "linalg/simd/shifted_solves-inl.hpp"
#include "linalg/simd/regressions-inl.hpp"
#include "linalg/simd/elementwise-inl.hpp"
#include "linalg/simd/lane_householder-inl.hpp"
#include "linalg/simd/lane_solves-inl.hpp"
#include "linalg/simd/lane_products-inl.hpp"
#include "linalg/simd/lane_elementwise-inl.hpp"
// clang-format on

namespace kalmia::HWY_NAMESPACE {

const Kernels* kernel_table() {
  constexpr LaneKernels lane_table{
      by_lane::tridiagonalize, by_lane::reflect,    by_lane::reflect_both_sides,
      by_lane::factor,         by_lane::solve,      by_lane::sum_inverses,
      by_lane::multiply,       by_lane::interleave, by_lane::pick,
      by_lane::select,         by_lane::tally,      by_lane::weighted_products,
      by_lane::centre,         by_lane::restore};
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
                                 gather_bundles,
                                 scatter_bundles,
                                 blend,
                                 distance_fractions,
                                 square_roots,
                                 gaspari_cohn,
                                 peak_flops,
                                 lane_table};
  return &table;
}

}  // namespace kalmia::HWY_NAMESPACE

#if HWY_ONCE
namespace kalmia {

HWY_EXPORT(kernel_table);

std::vector<const Kernels*> supported_kernels() {
  std::vector<const Kernels*> tables;
  for (const std::int64_t target : hwy::SupportedAndGeneratedTargets()) {
    hwy::ChosenTarget choice;  // our own: the host may use Highway too
    choice.Update(target);
    tables.push_back(HWY_DISPATCH_TABLE(kernel_table)[choice.GetIndex()]());
  }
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
