#include "faults/failing_allocation.hpp"

#include <omp.h>

#include <atomic>
#include <cstdlib>
#include <new>

namespace kalmia::testing {
namespace {

thread_local Thread this_thread_kind = Thread::other;
std::atomic<bool> is_counting = false;
std::atomic<Thread> counted_thread = Thread::main;
std::atomic<Index> allocations = 0;
std::atomic<Index> failing = 0;

bool must_fail() {
  if (!is_counting || this_thread_kind != counted_thread) return false;
  if (this_thread_kind == Thread::other && omp_in_parallel() != 0) return false;
  return ++allocations == failing;
}

}  // namespace

FailingAllocation::FailingAllocation(Thread thread, Index nth) {
  this_thread_kind = Thread::main;
  counted_thread = thread;
  allocations = 0;
  failing = nth;
  is_counting = true;
}

FailingAllocation::~FailingAllocation() { is_counting = false; }

Index FailingAllocation::count() { return allocations; }

}  // namespace kalmia::testing

// Not inlined, or GCC takes malloc and free for a mismatch with new and delete.
[[gnu::noinline]] void* operator new(std::size_t bytes) {
  void* memory = kalmia::testing::must_fail() ? nullptr : std::malloc(bytes > 0 ? bytes : 1);
  if (memory == nullptr) throw std::bad_alloc();
  return memory;
}

// Callers of this form go on without the memory, so it is never made to fail.
[[gnu::noinline]] void* operator new(std::size_t bytes, const std::nothrow_t& /*tag*/) noexcept {
  return std::malloc(bytes > 0 ? bytes : 1);
}

[[gnu::noinline]] void operator delete(void* memory) noexcept { std::free(memory); }
[[gnu::noinline]] void operator delete(void* memory, std::size_t /*bytes*/) noexcept {
  std::free(memory);
}
