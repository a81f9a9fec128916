#include "core/large_vectors.hpp"

#include <sys/mman.h>
#include <unistd.h>

#include <cstdint>

namespace kalmia {

void release_pages(std::span<std::byte> bytes) {
  static const auto page = std::size_t(sysconf(_SC_PAGESIZE));
  const std::size_t skipped = -reinterpret_cast<std::uintptr_t>(bytes.data()) % page;
  if (bytes.size() >= skipped + page)
    madvise(bytes.data() + skipped, (bytes.size() - skipped) / page * page, MADV_DONTNEED);
}

}  // namespace kalmia
