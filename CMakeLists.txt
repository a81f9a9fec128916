cmake_minimum_required(VERSION 3.21)
set(KALMIA_HOST_HAS_CXX ${CMAKE_CXX_COMPILER_LOADED})  # of a project that includes this one
project(Kalmia VERSION 1.0.0 DESCRIPTION "Ensemble data assimilation inside your MPI model"
        LANGUAGES C CXX)

option(KALMIA_BUILD_TESTS "Build the tests and benchmarks" ${PROJECT_IS_TOP_LEVEL})
option(KALMIA_INSTALL "Make the install and package rules" ON)
set(KALMIA_FORTRAN AUTO CACHE STRING "Build the Fortran module: ON, OFF, or AUTO where possible")
set(KALMIA_SOURCES "" CACHE PATH "A folder with the sources of small libraries that are not installed")
option(KALMIA_USE_INSTALLED "Prefer installed copies of the small libraries to their sources" ON)
option(KALMIA_DOWNLOAD "Download the small libraries that are neither installed nor in that folder" ON)
option(KALMIA_UNITY "Compile the files of each folder as one" ON)
option(KALMIA_WERROR "Treat compiler warnings as errors" OFF)
option(KALMIA_SANITIZE "Build with AddressSanitizer and UndefinedBehaviorSanitizer" OFF)

if(PROJECT_IS_TOP_LEVEL AND NOT CMAKE_BUILD_TYPE)
  set(CMAKE_BUILD_TYPE Release CACHE STRING "Build type" FORCE)
endif()
string(REPLACE "-O3" "-O2" CMAKE_CXX_FLAGS_RELEASE "${CMAKE_CXX_FLAGS_RELEASE}")
set(CMAKE_CXX_STANDARD 20)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_EXTENSIONS OFF)
set(CMAKE_CXX_SCAN_FOR_MODULES OFF)
set(CMAKE_CXX_VISIBILITY_PRESET hidden)
set(CMAKE_VISIBILITY_INLINES_HIDDEN ON)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
set(CMAKE_RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/bin)
set(CMAKE_LIBRARY_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/lib)
list(APPEND CMAKE_MODULE_PATH ${PROJECT_SOURCE_DIR}/cmake)

# Fast math is the default of some compilers, and part of some sites' flags.
if(CMAKE_CXX_COMPILER_ID MATCHES "^Intel")
  add_compile_options(-fp-model=precise)
elseif(CMAKE_CXX_COMPILER_ID STREQUAL "NVHPC")
  add_compile_options(-Kieee)
else()
  add_compile_options($<$<COMPILE_LANGUAGE:C,CXX>:-fno-fast-math>)
  add_link_options($<$<LINK_LANGUAGE:C,CXX>:-fno-fast-math>)  # or the program flushes tiny numbers to zero
endif()
string(REPLACE "-Ofast" "-O2" CMAKE_CXX_FLAGS "${CMAKE_CXX_FLAGS}")  # no later option undoes all of it
# No implicit fused multiply-add: a loop's vector body and its remainder must round alike, or
# results would depend on where a rank's share begins.
add_compile_options("$<$<COMPILE_LANGUAGE:C,CXX>:-Wall;-Wextra;-Wpedantic;-Wshadow;-Wno-missing-field-initializers>"
                    -ffp-contract=off $<$<NOT:$<COMPILE_LANG_AND_ID:Fortran,LLVMFlang,IntelLLVM>>:-fno-math-errno>)
if(KALMIA_WERROR)
  add_compile_options(-Werror)
endif()
if(KALMIA_SANITIZE)
  set(KALMIA_SANITIZER_FLAGS -fsanitize=address,undefined -fno-sanitize-recover=all)
  # Instrumented code misleads the compiler's search for uninitialised values.
  add_compile_options(${KALMIA_SANITIZER_FLAGS} -Wno-maybe-uninitialized)
  # gfortran takes addresses within an absent optional array's null descriptor when passing it on.
  add_compile_options($<$<COMPILE_LANGUAGE:Fortran>:-fno-sanitize=null>)
  add_link_options(${KALMIA_SANITIZER_FLAGS})
  # Relocating the checks' source locations would take a third of a program's page faults at start.
  string(APPEND CMAKE_EXE_LINKER_FLAGS " -no-pie")
endif()

include(GNUInstallDirs)
include(Dependencies)
include(Fortran)
include(Unity)
add_subdirectory(src)
add_subdirectory(toy_models)
add_subdirectory(apps)
if(PROJECT_IS_TOP_LEVEL)
  add_subdirectory(python)
endif()
if(KALMIA_INSTALL)
  include(Install)
endif()
if(KALMIA_BUILD_TESTS)
  enable_testing()
  add_subdirectory(tests)
  if(NOT KALMIA_SANITIZE)
    add_subdirectory(benchmarks)
  endif()
endif()
