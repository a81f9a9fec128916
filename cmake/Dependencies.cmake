# Finds every library and gathers them in the target kalmia_dependencies.
include(MpiFlavour)

set(MPI_CXX_SKIP_MPICXX ON)
if(NOT MPI_C_COMPILER AND NOT DEFINED MPI_EXECUTABLE_SUFFIX AND NOT MPI_HOME)
  # Debian installs both MPIs side by side and gives the plain names to Open MPI.
  find_program(KALMIA_DEFAULT_MPICC mpicc)
  if(KALMIA_DEFAULT_MPICC STREQUAL "/usr/bin/mpicc" AND EXISTS /usr/bin/mpicc.mpich)
    set(MPI_EXECUTABLE_SUFFIX .mpich)
  endif()
elseif(NOT DEFINED MPI_EXECUTABLE_SUFFIX AND MPI_C_COMPILER MATCHES "mpicc(\\.mpich|\\.openmpi)$")
  set(MPI_EXECUTABLE_SUFFIX ${CMAKE_MATCH_1})  # so that the other languages and the launcher match
endif()
find_package(MPI 3.1 REQUIRED COMPONENTS C CXX)
kalmia_mpi_flavour(KALMIA_MPI_FLAVOUR ${MPI_C_LIBRARIES})
# Debian's compiler wrappers pass on the link-time optimisation flags that built MPI itself.
foreach(target MPI::MPI_C MPI::MPI_CXX)
  set_property(TARGET ${target} PROPERTY INTERFACE_COMPILE_OPTIONS "")
endforeach()

if(KALMIA_MPI_FLAVOUR STREQUAL "mpich")
  # Debian has no PnetCDF for its MPICH. Unless one is named or has been made, make one.
  set(own_pnetcdf ${PROJECT_SOURCE_DIR}/.deps/pnetcdf-mpich)
  if(MPI_C_COMPILER STREQUAL "/usr/bin/mpicc.mpich" AND NOT EXISTS ${own_pnetcdf}/complete
     AND NOT PnetCDF_ROOT AND NOT DEFINED ENV{PnetCDF_ROOT} AND NOT PnetCDF_LIBRARY)
    set(own_pnetcdf ${PROJECT_BINARY_DIR}/pnetcdf-mpich)
    execute_process(COMMAND ${PROJECT_SOURCE_DIR}/scripts/build-pnetcdf ${own_pnetcdf}
                    COMMAND_ERROR_IS_FATAL ANY)
  endif()
  list(APPEND PnetCDF_ROOT ${own_pnetcdf})
endif()
find_package(PnetCDF REQUIRED)
find_library(ScaLAPACK_LIBRARY NAMES scalapack-${KALMIA_MPI_FLAVOUR} scalapack REQUIRED)
kalmia_require_same_mpi(PnetCDF ${PnetCDF_LIBRARY})
kalmia_require_same_mpi(ScaLAPACK ${ScaLAPACK_LIBRARY})

find_library(OpenBLAS_LIBRARY openblas REQUIRED)
find_library(LAPACKE_LIBRARY NAMES lapacke openblas REQUIRED)
find_path(LAPACKE_INCLUDE_DIR lapacke.h PATH_SUFFIXES openblas REQUIRED)
find_library(NetCDF_LIBRARY netcdf REQUIRED)
find_path(NetCDF_INCLUDE_DIR netcdf.h REQUIRED)
# netCDF-C is loaded when a NetCDF-4 file is first opened, under the name that linking would record.
execute_process(COMMAND ${CMAKE_OBJDUMP} -p ${NetCDF_LIBRARY} OUTPUT_VARIABLE netcdf_headers ERROR_QUIET)
if(NOT netcdf_headers MATCHES "SONAME +([^ \n]+)")
  message(FATAL_ERROR "NetCDF_LIBRARY must name a shared library, but it is ${NetCDF_LIBRARY}.")
endif()
set(KALMIA_NETCDF_SONAME ${CMAKE_MATCH_1})
cmake_path(GET NetCDF_LIBRARY PARENT_PATH KALMIA_NETCDF_DIRECTORY)
find_library(Highway_LIBRARY hwy REQUIRED)
find_path(Highway_INCLUDE_DIR hwy/highway.h REQUIRED)
find_library(Qhull_LIBRARY qhull_r REQUIRED)
find_path(Qhull_INCLUDE_DIR libqhull_r/libqhull_r.h REQUIRED)
find_path(KissFFT_INCLUDE_DIR kissfft/kissfft.hh REQUIRED)
find_path(Nanoflann_INCLUDE_DIR nanoflann.hpp REQUIRED)
find_path(Random123_INCLUDE_DIR Random123/philox.h REQUIRED)
find_library(UDUNITS2_LIBRARY udunits2 REQUIRED)
find_path(UDUNITS2_INCLUDE_DIR udunits2.h PATH_SUFFIXES udunits2 REQUIRED)
find_library(muParser_LIBRARY muparser REQUIRED)
find_path(muParser_INCLUDE_DIR muParser.h REQUIRED)
find_package(fmt REQUIRED)
find_package(tomlplusplus REQUIRED)
find_package(nlohmann_json REQUIRED)
find_package(OpenMP REQUIRED COMPONENTS CXX)
find_package(Threads REQUIRED)

add_library(kalmia_dependencies INTERFACE)
target_include_directories(kalmia_dependencies SYSTEM INTERFACE
  ${PnetCDF_INCLUDE_DIR} ${LAPACKE_INCLUDE_DIR} ${NetCDF_INCLUDE_DIR} ${Highway_INCLUDE_DIR}
  ${Qhull_INCLUDE_DIR} ${KissFFT_INCLUDE_DIR} ${Nanoflann_INCLUDE_DIR} ${Random123_INCLUDE_DIR}
  ${UDUNITS2_INCLUDE_DIR} ${muParser_INCLUDE_DIR})
target_link_libraries(kalmia_dependencies INTERFACE
  MPI::MPI_CXX ${PnetCDF_LIBRARY} ${ScaLAPACK_LIBRARY} ${OpenBLAS_LIBRARY} ${LAPACKE_LIBRARY}
  ${Highway_LIBRARY} ${Qhull_LIBRARY} ${UDUNITS2_LIBRARY} ${muParser_LIBRARY}
  fmt::fmt tomlplusplus::tomlplusplus nlohmann_json::nlohmann_json OpenMP::OpenMP_CXX Threads::Threads ${CMAKE_DL_LIBS})
