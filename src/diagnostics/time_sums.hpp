#pragma once

#include <span>
#include <string>

#include "coupling/context.hpp"
#include "coupling/cycle_state.hpp"

namespace kalmia {

/// Sums of a row of numbers over the cycles after the burn-in, held in the run's store. The rows of
/// the first cycles are kept too, up to a fixed size, since a resumed run may have another burn-in.
/// Make one where it is needed; do not keep it.
class TimeSums {
 public:
  TimeSums(const Context& context, CycleState& cycle, const std::string& name, Index width);
  /// Empty if there are none of that name.
  static std::span<const double> stored(const CycleState& cycle, const std::string& name);

  /// Once in every cycle from the first call on. Earlier cycles count as zeros.
  void add(std::span<const double> row, Index burn_in);
  double operator[](Index i) const { return sums_[i]; }
  double cycles() const { return sums_[width_]; }

 private:
  void move_burn_in(Index burn_in);
  void add_kept(Range cycles, double sign);

  const Context& context_;
  Index done_;  // cycles before the present one
  Index width_;
  std::vector<double>& sums_;  // then the number of cycles in them, and the burn-in
  std::vector<double>& first_rows_;
};

}  // namespace kalmia
