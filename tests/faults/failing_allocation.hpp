#pragma once
// This program's operator new, which can be told to fail once.

#include "core/numbers.hpp"

namespace kalmia::testing {

/// `other` leaves out the threads of OpenMP.
enum class Thread { main, other };

/// While one lives, allocation number `nth` (from 1) of that kind of thread throws std::bad_alloc.
/// With 0, none does.
class FailingAllocation {
 public:
  FailingAllocation(Thread thread, Index nth);
  FailingAllocation(const FailingAllocation&) = delete;
  FailingAllocation& operator=(const FailingAllocation&) = delete;
  ~FailingAllocation();

  /// The allocations so far.
  static Index count();
};

}  // namespace kalmia::testing
