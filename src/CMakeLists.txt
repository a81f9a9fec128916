# In dependency order: each folder includes only from those before it.
set(layers core linalg grid parallel obs filters io cycle bindings)
list(TRANSFORM layers APPEND "/*.cpp")
file(GLOB_RECURSE sources CONFIGURE_DEPENDS ${layers})

# Everything, with its internal names visible: for the command, the tests and the benchmarks.
add_library(kalmia_internal STATIC ${sources})
target_include_directories(kalmia_internal PUBLIC ${PROJECT_SOURCE_DIR}/include .)
target_link_libraries(kalmia_internal PUBLIC kalmia_dependencies)
set_source_files_properties(core/version.cpp PROPERTIES
  COMPILE_DEFINITIONS KALMIA_VERSION="${PROJECT_VERSION}")

# What users link: the same objects, exporting only the public interface.
add_library(kalmia SHARED $<TARGET_OBJECTS:kalmia_internal>)
add_library(Kalmia::kalmia ALIAS kalmia)
target_include_directories(kalmia PUBLIC $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/include>)
target_link_libraries(kalmia PUBLIC MPI::MPI_C PRIVATE kalmia_dependencies)
set_target_properties(kalmia PROPERTIES
  VERSION ${PROJECT_VERSION} SOVERSION ${PROJECT_VERSION_MAJOR})

# The kernels count on their fixed-length loops being unrolled into registers.
if(NOT KALMIA_SANITIZE)
  set_source_files_properties(linalg/kernels.cpp PROPERTIES COMPILE_OPTIONS "$<$<NOT:$<CONFIG:Debug>>:-O3>")
endif()
