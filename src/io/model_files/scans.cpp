#include "io/model_files/scans.hpp"

#include <bit>
#include <cstring>

// The loader picks a clone. Its resolver would run before a sanitizer is ready.
#if defined(__x86_64__) && defined(__GLIBC__) && !defined(__clang__) && \
    !defined(__SANITIZE_THREAD__) && !defined(__SANITIZE_ADDRESS__)
#define KALMIA_WIDEST_VECTORS [[gnu::target_clones("arch=x86-64-v4", "avx2", "default")]]
#else
#define KALMIA_WIDEST_VECTORS
#endif

namespace kalmia::model_files {
namespace {

std::uint16_t reversed(std::uint16_t word) { return __builtin_bswap16(word); }
std::uint32_t reversed(std::uint32_t word) { return __builtin_bswap32(word); }
std::uint64_t reversed(std::uint64_t word) { return __builtin_bswap64(word); }

template <class Word>
[[gnu::always_inline]] inline void reverse_each(const void* from, void* to, Index count) {
  using Alias [[gnu::may_alias]] = Word;
#pragma omp simd
  for (Index i = 0; i < count; ++i)
    static_cast<Alias*>(to)[i] = reversed(static_cast<const Alias*>(from)[i]);
}

/// The count is as wide as a value, so that both fill the same lanes.
template <class Real>
[[gnu::always_inline]] inline bool all_between(const Real* values, Index count, Real below,
                                               Real above) {
  Real outside = 0;
#pragma omp simd reduction(+ : outside)
  for (Index i = 0; i < count; ++i)
    outside += (int(values[i] > below) & int(values[i] < above)) != 0 ? Real{0} : Real{1};
  return outside == 0;
}

template <class Real>
[[gnu::always_inline]] inline bool all_between(const Real* values, const std::uint8_t* is_missing,
                                               Index count, Real below, Real above) {
  std::uint8_t inside = 1;
#pragma omp simd reduction(& : inside)
  for (Index i = 0; i < count; ++i)
    inside &= (std::uint8_t(values[i] > below) & std::uint8_t(values[i] < above)) | is_missing[i];
  return inside != 0;
}

}  // namespace

KALMIA_WIDEST_VECTORS void swap_bytes(const void* from, void* to, Index count, Index bytes_each) {
  if (std::endian::native == std::endian::big || bytes_each == 1) {
    std::memmove(to, from, count * bytes_each);
  } else if (bytes_each == 2) {
    reverse_each<std::uint16_t>(from, to, count);
  } else if (bytes_each == 4) {
    reverse_each<std::uint32_t>(from, to, count);
  } else {
    reverse_each<std::uint64_t>(from, to, count);
  }
}

KALMIA_WIDEST_VECTORS bool are_between(const double* values, Index count, double below,
                                       double above) {
  return all_between(values, count, below, above);
}

KALMIA_WIDEST_VECTORS bool are_between(const float* values, Index count, float below, float above) {
  return all_between(values, count, below, above);
}

KALMIA_WIDEST_VECTORS bool are_between(const double* values, const std::uint8_t* is_missing,
                                       Index count, double below, double above) {
  return all_between(values, is_missing, count, below, above);
}

KALMIA_WIDEST_VECTORS bool are_between(const float* values, const std::uint8_t* is_missing,
                                       Index count, float below, float above) {
  return all_between(values, is_missing, count, below, above);
}

KALMIA_WIDEST_VECTORS void flag_missing(const double* values, Index count,
                                        std::array<double, 2> codes, std::uint8_t* is_missing) {
  const double first = codes[0];
  const double second = codes[1];
#pragma omp simd
  for (Index i = 0; i < count; ++i) {
    is_missing[i] |= std::uint8_t(values[i] == first) | std::uint8_t(values[i] == second) |
                     std::uint8_t(values[i] * 0 != 0);
  }
}

KALMIA_WIDEST_VECTORS bool has_unusual_nan(const float* values, Index count) {
  using Bits [[gnu::may_alias]] = std::int32_t;
  constexpr std::int32_t infinite = 0x7f800000;
  constexpr std::int32_t usual_nan = 0x7fc00000;
  std::int32_t found = 0;
#pragma omp simd reduction(| : found)
  for (Index i = 0; i < count; ++i) {
    const std::int32_t magnitude = reinterpret_cast<const Bits*>(values)[i] & 0x7fffffff;
    found |= std::int32_t(magnitude > infinite) & std::int32_t(magnitude != usual_nan);
  }
  return found != 0;
}

void convert(const double* from, Index count, double* to) {
  if (from != to) std::memcpy(to, from, count * sizeof(double));
}

KALMIA_WIDEST_VECTORS void convert(const float* from, Index count, double* to) {
#pragma omp simd
  for (Index i = 0; i < count; ++i) to[i] = from[i];
}

KALMIA_WIDEST_VECTORS void convert(const double* from, Index count, float* to) {
#pragma omp simd
  for (Index i = 0; i < count; ++i) to[i] = float(from[i]);
}

}  // namespace kalmia::model_files
