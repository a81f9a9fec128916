#include "apps/heap.hpp"

#include <malloc.h>
#include <sys/mman.h>
#include <unistd.h>

#include <cstdint>
#include <cstdlib>

namespace kalmia {

void put_heap_on_huge_pages() {
#if defined(__GLIBC__) && defined(MADV_HUGEPAGE)
  // Only what is touched takes memory. MPI-IO's buffers take 16 MiB of it a file, and are not.
  constexpr int reserve = 96 << 20;
  constexpr int mapped_from = 4 << 20;
  constexpr std::uintptr_t huge_page = 2 << 20;
  mallopt(M_TOP_PAD, reserve);
  mallopt(M_MMAP_THRESHOLD, mapped_from);
  // This grows the heap, and keeps what follows off the small pages before the first huge one.
  static char* const filler = static_cast<char*>(std::malloc(huge_page));
  char* const first = filler + (-reinterpret_cast<std::uintptr_t>(filler) % huge_page);
  const std::ptrdiff_t bytes = static_cast<char*>(sbrk(0)) - first;
  // Another allocator may have taken the place of the C library's.
  if (bytes > 0 && bytes < 2 * std::ptrdiff_t{reserve}) madvise(first, bytes, MADV_HUGEPAGE);
#endif
}

}  // namespace kalmia
