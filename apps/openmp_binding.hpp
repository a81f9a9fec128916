#pragma once

namespace kalmia {

/// A program that is built with LLVM's OpenMP may also load GCC's, through a library such as
/// muParser. With OMP_PROC_BIND, that one binds the program to a single core as it loads, and
/// LLVM's would then see no other. This frees it again. Call it before any use of OpenMP.
void undo_foreign_binding();

}  // namespace kalmia
