// Each BLAS has its own calls for the number of its threads. They are looked up at run time, since
// a module or LD_LIBRARY_PATH may bring another library than the build found.

#include <dlfcn.h>
#include <omp.h>

#include <array>
#include <cstdint>

#include "linalg/dense.hpp"

namespace kalmia {
namespace {

struct ThreadControl {
  int (*get)() = [] { return 1; };
  void (*set)(std::int64_t) = nullptr;  // wide enough for BLIS, and harmless to the others
};

const ThreadControl& thread_control() {
  static const ThreadControl control = [] {
    constexpr std::array<std::array<const char*, 2>, 5> names{
        {{"flexiblas_get_num_threads", "flexiblas_set_num_threads"},
         {"MKL_Get_Max_Threads", "MKL_Set_Num_Threads"},
         {"openblas_get_num_threads", "openblas_set_num_threads"},
         {"bli_thread_get_num_threads", "bli_thread_set_num_threads"},
         {"armpl_get_num_threads", "armpl_set_num_threads"}}};
    for (const auto& [get, set] : names) {
      const ThreadControl found{reinterpret_cast<int (*)()>(dlsym(RTLD_DEFAULT, get)),
                                reinterpret_cast<void (*)(std::int64_t)>(dlsym(RTLD_DEFAULT, set))};
      if (found.get != nullptr && found.set != nullptr) return found;
    }
    return ThreadControl{};
  }();
  return control;
}

int threads_before_retiring = 0;

}  // namespace

// Setting the count would start a retired pool again. An OpenBLAS that is built with OpenMP sets
// OpenMP's own count too, and a BLAS without any of those calls follows that count.
SerialBlas::SerialBlas()
    : threads_(thread_control().get()), openmp_threads_(omp_get_max_threads()) {
  if (threads_ > 1) thread_control().set(1);
  omp_set_num_threads(1);
}

SerialBlas::~SerialBlas() {
  if (threads_ > 1) thread_control().set(threads_);
  omp_set_num_threads(openmp_threads_);
}

void retire_blas_threads() {
  threads_before_retiring = omp_get_max_threads();
  if (thread_control().get() <= 1) return;
  thread_control().set(1);
  // OpenBLAS calls this itself before a fork. Builds without a pool may lack it.
  if (void* stop = dlsym(RTLD_DEFAULT, "blas_thread_shutdown_"))
    reinterpret_cast<int (*)()>(stop)();
}

int openmp_threads() {
  return threads_before_retiring > 0 ? threads_before_retiring : omp_get_max_threads();
}

}  // namespace kalmia
