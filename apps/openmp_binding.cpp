#include "apps/openmp_binding.hpp"

#include <dlfcn.h>
#include <omp.h>
#include <sched.h>

#include <vector>

namespace kalmia {

void undo_foreign_binding() {
  void* const gomp = dlopen("libgomp.so.1", RTLD_LAZY | RTLD_NOLOAD);
  if (gomp == nullptr) return;
  const auto places = reinterpret_cast<int (*)()>(dlsym(gomp, "omp_get_num_places"));
  const auto count = reinterpret_cast<int (*)(int)>(dlsym(gomp, "omp_get_place_num_procs"));
  const auto list = reinterpret_cast<void (*)(int, int*)>(dlsym(gomp, "omp_get_place_proc_ids"));
  if (places == nullptr || places == &omp_get_num_places || count == nullptr || list == nullptr)
    return;
  cpu_set_t cores;
  CPU_ZERO(&cores);
  for (int place = 0; place < places(); ++place) {
    std::vector<int> numbers(count(place));
    list(place, numbers.data());
    for (const int number : numbers) CPU_SET(number, &cores);
  }
  if (CPU_COUNT(&cores) > 0) sched_setaffinity(0, sizeof cores, &cores);
}

}  // namespace kalmia
