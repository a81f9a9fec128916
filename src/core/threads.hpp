#pragma once

#include <omp.h>

#include <atomic>
#include <exception>

#include "core/error.hpp"
#include "core/floating_point.hpp"
#include "core/numbers.hpp"

namespace kalmia {

/// A signal handler may set it, to end a long analysis on a single rank.
inline std::atomic<bool> is_interrupted = false;

/// Calls work(item, thread) for each item, handing them out as threads fall idle. An exception
/// must not leave an OpenMP region, so that of the lowest item is thrown again afterwards.
template <class Work>
void for_each_in_parallel(Index items, int threads, Work work) {
  std::exception_ptr thrown;
  Index thrower = items;
  const auto attempt = [&](Index item, int thread) {
    try {
      if (is_interrupted.load(std::memory_order_relaxed))
        throw Error(Error::Kind::interrupted, "the analysis was interrupted");
      work(item, thread);
    } catch (...) {
#pragma omp critical(kalmia_thrown)
      if (item < thrower) {
        thrower = item;
        thrown = std::current_exception();
      }
    }
  };
  if (threads > 1 && items > 1) {
    // OpenMP shares its threads with the host, and a new one inherits this one's environment.
    const HostFloatingPoint inherited;
#pragma omp parallel num_threads(threads)
    {
      const OwnFloatingPoint own;
#pragma omp for schedule(dynamic)
      for (Index item = 0; item < items; ++item) attempt(item, omp_get_thread_num());
    }
  } else {
    for (Index item = 0; item < items; ++item) attempt(item, 0);
  }
  if (thrown) std::rethrow_exception(thrown);
}

/// Calls work(item) for each of many small items, of about `values_each` values. They are handed
/// out in runs long enough to be worth a thread's while.
template <class Work>
void for_each_small(Index items, Index values_each, int threads, Work work) {
  constexpr Index run_values = 8192;
  const Index run = divide_up(run_values, std::max<Index>(values_each, 1));
  const auto work_on_run = [&](Index number, int /*thread*/) {
    for (Index item = number * run; item < std::min(items, (number + 1) * run); ++item) work(item);
  };
  if (items <= run) return work_on_run(0, 0);
  for_each_in_parallel(divide_up(items, run), threads, work_on_run);
}

}  // namespace kalmia
