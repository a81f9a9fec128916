# The libraries that a cluster has as modules: MPI, BLAS, LAPACK, ScaLAPACK, PnetCDF, netCDF-C, UDUNITS-2.
include(CheckCXXSourceCompiles)
include(MpiFlavour)

# Whether a program that calls `symbol` links with the libraries that follow.
function(kalmia_links result symbol)
  set(CMAKE_REQUIRED_LIBRARIES ${ARGN})
  set(CMAKE_REQUIRED_QUIET ON)
  unset(${result} CACHE)
  check_cxx_source_compiles("extern \"C\" void ${symbol}();\nint main() { ${symbol}(); }" ${result})
endfunction()

# Sets NAME_LIBRARY and NAME_INCLUDE_DIR. NAME_ROOT names a prefix to look in first.
function(kalmia_find_site_library name library header)
  set(roots ${${name}_ROOT} $ENV{${name}_ROOT})
  find_library(${name}_LIBRARY ${library} HINTS ${roots} PATH_SUFFIXES lib lib64)
  find_path(${name}_INCLUDE_DIR ${header} HINTS ${roots} PATH_SUFFIXES include ${library} include/${library})
  if(${name}_LIBRARY AND ${name}_INCLUDE_DIR)
    target_include_directories(kalmia_dependencies SYSTEM INTERFACE ${${name}_INCLUDE_DIR})
  else()
    kalmia_lacks("${name} (lib${library} and ${header}): set ${name}_ROOT to its prefix.")
  endif()
endfunction()

# MPI

set(MPI_CXX_SKIP_MPICXX ON)
if(NOT MPI_C_COMPILER AND NOT DEFINED MPI_EXECUTABLE_SUFFIX AND NOT MPI_HOME
   AND NOT CMAKE_C_IMPLICIT_LINK_LIBRARIES MATCHES "mpi")
  # Debian installs both MPIs side by side and gives the plain names to Open MPI.
  find_program(KALMIA_DEFAULT_MPICC mpicc)
  if(KALMIA_DEFAULT_MPICC STREQUAL "/usr/bin/mpicc" AND EXISTS /usr/bin/mpicc.mpich)
    set(MPI_EXECUTABLE_SUFFIX .mpich)
  endif()
elseif(NOT DEFINED MPI_EXECUTABLE_SUFFIX AND "${MPI_C_COMPILER};${CMAKE_C_COMPILER}" MATCHES "mpicc(\\.mpich|\\.openmpi)")
  set(MPI_EXECUTABLE_SUFFIX ${CMAKE_MATCH_1})  # so that the other languages and the launcher match
endif()
find_package(MPI 3.1 QUIET COMPONENTS C CXX)
set(KALMIA_MPI_FLAVOUR unknown)
if(MPI_FOUND)
  kalmia_mpi_flavour_of_language(KALMIA_MPI_FLAVOUR C)
  kalmia_mpi_flavour_of_language(cxx_flavour CXX)
  if(NOT cxx_flavour STREQUAL KALMIA_MPI_FLAVOUR AND NOT "${cxx_flavour};${KALMIA_MPI_FLAVOUR}" MATCHES unknown)
    message(FATAL_ERROR "The MPI for C (${MPI_C_COMPILER}) is ${KALMIA_MPI_FLAVOUR}, but that for C++ "
      "(${MPI_CXX_COMPILER}) is ${cxx_flavour}. In a fresh build directory, name the wrappers of one MPI.")
  endif()
  # Debian's compiler wrappers pass on the link-time optimisation flags that built MPI itself.
  foreach(target MPI::MPI_C MPI::MPI_CXX)
    set_property(TARGET ${target} PROPERTY INTERFACE_COMPILE_OPTIONS "")
  endforeach()
  set(mpi MPI::MPI_CXX)
else()
  kalmia_lacks("MPI 3.1 or later: set MPI_C_COMPILER and MPI_CXX_COMPILER to its wrappers.")
endif()
set(KALMIA_LAUNCHER mpiexec)
if(MPIEXEC_EXECUTABLE)
  cmake_path(GET MPIEXEC_EXECUTABLE FILENAME KALMIA_LAUNCHER)
endif()

# BLAS and LAPACK: those that the user names, or else OpenBLAS, or else any that CMake knows.

if(NOT LAPACK_LIBRARIES AND NOT BLA_VENDOR AND NOT DEFINED ENV{BLA_VENDOR})
  kalmia_links(KALMIA_COMPILER_HAS_LAPACK dsyev_)
  if(NOT KALMIA_COMPILER_HAS_LAPACK)
    find_library(OpenBLAS_LIBRARY openblas)
  endif()
endif()
if(LAPACK_LIBRARIES)
  set(lapack ${LAPACK_LIBRARIES} ${BLAS_LIBRARIES})
elseif(OpenBLAS_LIBRARY AND NOT BLA_VENDOR)
  set(lapack ${OpenBLAS_LIBRARY})
else()
  set(BLA_SIZEOF_INTEGER 4)
  find_package(LAPACK QUIET)
  if(LAPACK_FOUND)
    set(lapack ${LAPACK_LIBRARIES} ${LAPACK_LINKER_FLAGS})
  endif()
endif()
kalmia_links(KALMIA_HAS_LAPACK dsyev_ ${lapack})
if(NOT KALMIA_HAS_LAPACK)
  kalmia_lacks("BLAS and LAPACK with 32-bit integers, such as OpenBLAS or MKL: set BLA_VENDOR or LAPACK_LIBRARIES.")
endif()
kalmia_links(KALMIA_HAS_LAPACKE LAPACKE_dsyev ${lapack})
if(NOT KALMIA_HAS_LAPACKE AND lapack STREQUAL "${OpenBLAS_LIBRARY}")
  # Beside another vendor's library, a separate LAPACKE would bring a second LAPACK along.
  find_library(LAPACKE_LIBRARY lapacke)
endif()
if(NOT KALMIA_HAS_LAPACKE AND LAPACKE_LIBRARY)
  list(APPEND lapack ${LAPACKE_LIBRARY})
  set(KALMIA_HAS_LAPACKE ON)
endif()

# ScaLAPACK: in those libraries already, or in MKL's two, or in one of its own.

if(NOT ScaLAPACK_LIBRARY AND lapack MATCHES "([^;]*)/libmkl_core")  # they do not work with mkl_rt
  set(blacs mkl_blacs_intelmpi_lp64)  # for MPICH too
  if(KALMIA_MPI_FLAVOUR STREQUAL "openmpi")
    set(blacs mkl_blacs_openmpi_lp64)
  endif()
  find_library(MKL_ScaLAPACK_LIBRARY mkl_scalapack_lp64 PATHS ${CMAKE_MATCH_1} NO_DEFAULT_PATH)
  find_library(MKL_BLACS_LIBRARY ${blacs} PATHS ${CMAKE_MATCH_1} NO_DEFAULT_PATH)
  if(MKL_ScaLAPACK_LIBRARY AND MKL_BLACS_LIBRARY)
    set(ScaLAPACK_LIBRARY ${MKL_ScaLAPACK_LIBRARY} ${MKL_BLACS_LIBRARY})
  endif()
endif()
kalmia_links(KALMIA_LAPACK_HAS_SCALAPACK pdgemm_ ${lapack} ${mpi})
if(NOT ScaLAPACK_LIBRARY AND NOT KALMIA_LAPACK_HAS_SCALAPACK)
  find_library(ScaLAPACK_LIBRARY NAMES scalapack-${KALMIA_MPI_FLAVOUR} scalapack NAMES_PER_DIR
               HINTS ${ScaLAPACK_ROOT} ENV ScaLAPACK_ROOT PATH_SUFFIXES lib lib64)
  if(NOT ScaLAPACK_LIBRARY)
    kalmia_lacks("ScaLAPACK, built for this MPI: set ScaLAPACK_ROOT, or list its files in ScaLAPACK_LIBRARY.")
  endif()
endif()
if(ScaLAPACK_LIBRARY)
  kalmia_require_same_mpi(ScaLAPACK ${ScaLAPACK_LIBRARY})
  list(PREPEND lapack ${ScaLAPACK_LIBRARY})
endif()

# Files and units

if(KALMIA_MPI_FLAVOUR STREQUAL "mpich" AND MPI_C_COMPILER STREQUAL "/usr/bin/mpicc.mpich"
   AND NOT PnetCDF_ROOT AND NOT DEFINED ENV{PnetCDF_ROOT} AND NOT PnetCDF_LIBRARY)
  # Debian has no PnetCDF for its MPICH. Unless one has been made, make one.
  set(PnetCDF_ROOT ${PROJECT_SOURCE_DIR}/.deps/pnetcdf-mpich)
  if(NOT EXISTS ${PnetCDF_ROOT}/complete)
    set(PnetCDF_ROOT ${PROJECT_BINARY_DIR}/pnetcdf-mpich)
    execute_process(COMMAND ${PROJECT_SOURCE_DIR}/scripts/build-pnetcdf ${PnetCDF_ROOT} COMMAND_ERROR_IS_FATAL ANY)
  endif()
endif()
kalmia_find_site_library(PnetCDF pnetcdf pnetcdf.h)
if(PnetCDF_LIBRARY)
  kalmia_require_same_mpi(PnetCDF ${PnetCDF_LIBRARY})
endif()

# netCDF-C is loaded when a NetCDF-4 file is first opened, under the name that linking would record.
kalmia_find_site_library(NetCDF netcdf netcdf.h)
if(NetCDF_LIBRARY)
  execute_process(COMMAND ${CMAKE_OBJDUMP} -p ${NetCDF_LIBRARY} OUTPUT_VARIABLE netcdf_headers ERROR_QUIET)
  if(NOT netcdf_headers MATCHES "SONAME +([^ \n]+)")
    kalmia_lacks("netCDF-C as a shared library: set NetCDF_LIBRARY, which is now ${NetCDF_LIBRARY}.")
  endif()
  set(KALMIA_NETCDF_SONAME ${CMAKE_MATCH_1})
  cmake_path(GET NetCDF_LIBRARY PARENT_PATH KALMIA_NETCDF_DIRECTORY)
endif()
kalmia_find_site_library(UDUNITS2 udunits2 udunits2.h)

find_package(OpenMP QUIET COMPONENTS CXX)
if(NOT OpenMP_CXX_FOUND)
  kalmia_lacks("OpenMP for ${CMAKE_CXX_COMPILER}: Clang needs its library libomp.")
endif()
find_package(Threads REQUIRED)
# A libiconv of its own renames the calls, if its header comes before the C library's.
get_property(CMAKE_REQUIRED_INCLUDES TARGET kalmia_dependencies PROPERTY INTERFACE_INCLUDE_DIRECTORIES)
list(APPEND CMAKE_REQUIRED_INCLUDES ${MPI_CXX_INCLUDE_DIRS})
check_cxx_source_compiles("#include <iconv.h>\nint main() { return iconv_open(\"\", \"\") != 0; }" KALMIA_LIBC_HAS_ICONV)
unset(CMAKE_REQUIRED_INCLUDES)
if(NOT KALMIA_LIBC_HAS_ICONV)
  kalmia_find_site_library(Iconv iconv iconv.h)
endif()

target_link_libraries(kalmia_dependencies INTERFACE ${mpi} ${PnetCDF_LIBRARY} ${lapack} ${UDUNITS2_LIBRARY}
                      ${Iconv_LIBRARY} OpenMP::OpenMP_CXX Threads::Threads ${CMAKE_DL_LIBS})
