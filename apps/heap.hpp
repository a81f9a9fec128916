#pragma once

namespace kalmia {

/// Asks for huge pages under the first part of the heap. In a virtual machine a fault on a small
/// page can take 10 µs, and a short run's thousands of them outweigh its reading and writing. This
/// sets the whole process's allocator, so it is for the command and never for the library.
void put_heap_on_huge_pages();

}  // namespace kalmia
