#pragma once

#include <array>
#include <cstdint>
#include <iterator>
#include <limits>
#include <span>
#include <type_traits>

#include "kalmia/export.h"

namespace kalmia {

using Index = std::int64_t;

/// The library's version, as "major.minor.patch".
KALMIA_API const char* version() noexcept;

/// Stands for a coordinate, time or value that is not given.
inline constexpr double absent = std::numeric_limits<double>::quiet_NaN();

/// The member number of the truth in a twin experiment.
inline constexpr Index truth = -1;

/// Names a grid of the Session that returned it.
enum class Grid : std::int32_t {};

enum class Role {
  analysed,  ///< corrected by the filter
  carried,   ///< part of each member, and observable, but never changed by the filter
};

/// Values in the model's own memory, which must stay in place while the Session runs.
class Array {
 public:
  /// For a grid with several tiles on this rank: the values of each, in the grid's order. The list
  /// itself need last only for the call that takes it.
  static Array of_tiles(std::span<const Array> tiles) { return {tiles.data(), std::ssize(tiles)}; }
  /// A whole contiguous container of float or double, with x varying fastest, then y, then z.
  template <class Container, class = decltype(std::data(std::declval<Container&>()))>
  Array(Container& values) : Array(std::data(values), static_cast<Index>(std::size(values))) {}

  /// The same, as a span, or as a pointer and a count.
  template <class Real, std::size_t extent>
  Array(std::span<Real, extent> values) : Array(values.data(), static_cast<Index>(values.size())) {}
  template <class Real>
  Array(Real* values, Index size) : Array(values, {0, 0, 0}) {
    size_ = size;
  }

  /// Any axis order, with halos or gaps: point (i, j, k) is at
  /// first[i * strides[0] + j * strides[1] + k * strides[2]].
  template <class Real>
  Array(Real* first, const Index (&strides)[3])
      : data_(first),
        is_float_(std::is_same_v<Real, float>),
        strides_{strides[0], strides[1], strides[2]} {
    static_assert(std::is_same_v<Real, float> || std::is_same_v<Real, double>,
                  "a field holds writable float or double values");
  }

 private:
  friend struct ArrayParts;
  Array(const Array* tiles, Index count)
      : data_(const_cast<Array*>(tiles)), is_float_(false), strides_{1, 0, 0}, size_(count) {}
  void* data_;
  bool is_float_;
  std::array<Index, 3> strides_;
  Index size_ = -1;
};

/// Any contiguous part of the model's memory, which must stay in place while the Session runs.
struct Bytes {
  /// A container's items, or else one object: an integer, an array, a plain structure.
  template <class Object, class = std::enable_if_t<!std::is_same_v<std::decay_t<Object>, Bytes>>>
  Bytes(Object& object) {
    if constexpr (requires { std::data(object) + std::size(object); }) {
      *this = Bytes(std::data(object), static_cast<Index>(std::size(object)));
    } else {
      *this = Bytes(&object, 1);
    }
  }
  template <class Item, std::size_t extent>
  Bytes(std::span<Item, extent> items) : Bytes(items.data(), static_cast<Index>(items.size())) {}
  template <class Item>
  Bytes(Item* items, Index count) : first(items), size(count * static_cast<Index>(sizeof(Item))) {
    static_assert(std::is_trivially_copyable_v<Item> && !std::is_pointer_v<Item>,
                  "carried state is copied between processes, so it cannot hold or own pointers");
  }

  void* first = nullptr;
  Index size = 0;
};

/// One of several tiles that a rank holds of a grid.
struct GridTile {
  std::span<const double> x, y;  ///< along the axes; on a curvilinear grid, for each column
  std::array<Index, 2> first{};  ///< the global indices (i, j) of its first column
  Index nx = 0;                  ///< on a curvilinear grid, the columns in a row
};

/// A request to advance the registered fields from `start` to `end`.
struct Forecast {
  Index member;  ///< from 0, or kalmia::truth
  Index cycle;   ///< from 1
  double start;
  double end;
};

/// The stretch of time (start, end] whose observations one analysis takes.
struct Window {
  Index cycle;
  double start;
  double end;
};

struct Observation {
  Index number = 0;  ///< your name for it: distinct within a type and window, alike on any layout
  double x = absent;
  double y = absent;
  double z = absent;
  double time = absent;   ///< absent: at the next analysis
  double value = absent;  ///< in a twin experiment, absent: drawn from the truth
  double error_sd = absent;
  Index column = -1;  ///< for an operator: the nearest of this rank's columns, i + nx * j
};

}  // namespace kalmia
