file(GLOB sources CONFIGURE_DEPENDS *.cpp)
# Each file is one program: local_analysis.cpp becomes bin/benchmark_local_analysis.
foreach(source IN LISTS sources)
  cmake_path(GET source STEM name)
  add_executable(benchmark_${name} ${source})
  target_include_directories(benchmark_${name} PRIVATE ${PROJECT_SOURCE_DIR})
  target_link_libraries(benchmark_${name} PRIVATE kalmia_toy_models kalmia_internal)
endforeach()
set_property(TARGET benchmark_mpi_start PROPERTY LINK_LIBRARIES MPI::MPI_CXX)
