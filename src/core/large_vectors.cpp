#include "core/large_vectors.hpp"

#include <sys/mman.h>
#include <unistd.h>

#include <cstdint>

namespace kalmia {

namespace {

void advise_on_whole_pages(std::span<std::byte> bytes, std::size_t page, int advice) {
  const std::size_t skipped = -reinterpret_cast<std::uintptr_t>(bytes.data()) % page;
  if (bytes.size() >= skipped + page)
    madvise(bytes.data() + skipped, (bytes.size() - skipped) / page * page, advice);
}

}  // namespace

void release_pages(std::span<std::byte> bytes) {
  static const auto page = std::size_t(sysconf(_SC_PAGESIZE));
  advise_on_whole_pages(bytes, page, MADV_DONTNEED);
}

void prefer_huge_pages([[maybe_unused]] std::span<std::byte> bytes) {
#ifdef MADV_HUGEPAGE
  advise_on_whole_pages(bytes, std::size_t{2} << 20, MADV_HUGEPAGE);
#endif
}

}  // namespace kalmia
