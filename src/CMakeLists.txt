# In dependency order: each folder includes only from those before it.
set(layers core config linalg grid parallel quantities obs filters variational io coupling scheduling
           methods diagnostics restart session bindings)
list(TRANSFORM layers APPEND "/*.cpp")
file(GLOB_RECURSE sources CONFIGURE_DEPENDS ${layers})

# Everything, with its internal names visible: for the command, the tests and the benchmarks.
add_library(kalmia_internal STATIC ${sources})
kalmia_unite(kalmia_internal)
target_include_directories(kalmia_internal PUBLIC ${PROJECT_SOURCE_DIR}/include .)
target_link_libraries(kalmia_internal PUBLIC kalmia_dependencies)
set_source_files_properties(core/version.cpp PROPERTIES
  COMPILE_DEFINITIONS KALMIA_VERSION="${PROJECT_VERSION}")
set_source_files_properties(parallel/environment.cpp PROPERTIES
  COMPILE_DEFINITIONS KALMIA_LAUNCHER="${KALMIA_LAUNCHER}")
if(NOT KALMIA_HAS_LAPACKE)
  set_source_files_properties(linalg/lapacke_substitute.cpp PROPERTIES COMPILE_DEFINITIONS KALMIA_LACKS_LAPACKE)
endif()
set_source_files_properties(io/model_files/netcdf_library.cpp PROPERTIES COMPILE_DEFINITIONS
  "KALMIA_NETCDF_DIRECTORY=\"${KALMIA_NETCDF_DIRECTORY}\";KALMIA_NETCDF_SONAME=\"${KALMIA_NETCDF_SONAME}\"")

include(${PROJECT_SOURCE_DIR}/cmake/Descriptions.cmake)

# What users link: the same objects, exporting only the public interface.
add_library(kalmia SHARED $<TARGET_OBJECTS:kalmia_internal>)
add_library(Kalmia::kalmia ALIAS kalmia)
target_include_directories(kalmia PUBLIC $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/include>)
# An installed package finds MPI for the languages of the project that uses it.
target_link_libraries(kalmia PUBLIC $<BUILD_INTERFACE:MPI::MPI_CXX>
                             PRIVATE $<BUILD_INTERFACE:kalmia_dependencies>)
if(PROJECT_IS_TOP_LEVEL OR KALMIA_HOST_HAS_CXX)
  target_compile_features(kalmia INTERFACE $<BUILD_INTERFACE:cxx_std_20>)
endif()
set(exports ${PROJECT_SOURCE_DIR}/cmake/exports.map)
target_link_options(kalmia PRIVATE LINKER:--version-script=${exports})
if(NOT KALMIA_SANITIZE)  # Clang leaves the sanitizers' symbols to the program
  target_link_options(kalmia PRIVATE LINKER:--no-undefined)
endif()
target_link_options(kalmia INTERFACE ${KALMIA_SANITIZER_FLAGS})  # their runtime must be loaded first
set_target_properties(kalmia PROPERTIES
  VERSION ${PROJECT_VERSION} SOVERSION ${PROJECT_VERSION_MAJOR}
  LINK_DEPENDS ${exports} LINKER_LANGUAGE CXX)

if(KALMIA_HAS_FORTRAN)
  file(GLOB fortran_sources CONFIGURE_DEPENDS bindings/fortran/*.f90)
  add_library(kalmia_fortran OBJECT ${fortran_sources})
  set_target_properties(kalmia_fortran PROPERTIES Fortran_MODULE_DIRECTORY ${PROJECT_BINARY_DIR}/modules)
  target_link_libraries(kalmia_fortran PRIVATE MPI::MPI_Fortran)
  # gfortran 12 takes the length of a bind(C) procedure's string for uninitialised.
  set(with_descriptors bindings/fortran/real_kinds.f90 bindings/fortran/grids.f90)
  set_source_files_properties(${with_descriptors} PROPERTIES
    COMPILE_OPTIONS $<$<Fortran_COMPILER_ID:GNU>:-Wno-uninitialized>)
  if(KALMIA_SANITIZE)
    # On entry to such a procedure, it also reads the first stride of a scalar's descriptor, which has none.
    set_property(SOURCE ${with_descriptors} APPEND PROPERTY COMPILE_OPTIONS -fno-sanitize=address)
  endif()
  target_link_libraries(kalmia PUBLIC $<BUILD_INTERFACE:MPI::MPI_Fortran>
                               PRIVATE $<BUILD_INTERFACE:kalmia_fortran>)
  target_include_directories(kalmia INTERFACE $<BUILD_INTERFACE:${PROJECT_BINARY_DIR}/modules>)
endif()

# The kernels count on their fixed-length loops being unrolled into registers.
if(NOT KALMIA_SANITIZE)
  set_source_files_properties(linalg/kernels.cpp PROPERTIES COMPILE_OPTIONS "$<$<NOT:$<CONFIG:Debug>>:-O3>")
endif()
