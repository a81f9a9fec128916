#pragma once

#include <omp.h>

#include <exception>

#include "kalmia/types.hpp"

namespace kalmia {

/// Calls work(item, thread) for each item, handing them out as threads fall idle. An exception
/// must not leave an OpenMP region, so that of the lowest item is thrown again afterwards.
template <class Work>
void for_each_in_parallel(Index items, int threads, Work work) {
  std::exception_ptr thrown;
  Index thrower = items;
#pragma omp parallel for schedule(dynamic) num_threads(threads) if (threads > 1 && items > 1)
  for (Index item = 0; item < items; ++item) {
    try {
      work(item, omp_get_thread_num());
    } catch (...) {
#pragma omp critical(kalmia_thrown)
      if (item < thrower) {
        thrower = item;
        thrown = std::current_exception();
      }
    }
  }
  if (thrown) std::rethrow_exception(thrown);
}

}  // namespace kalmia
