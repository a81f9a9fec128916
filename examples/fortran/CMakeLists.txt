cmake_minimum_required(VERSION 3.21)
project(OceanInFortran LANGUAGES Fortran)

find_package(Kalmia 1.0 REQUIRED COMPONENTS Fortran)
find_package(MPI REQUIRED)  # after Kalmia, which has chosen the MPI that it was built for

# The model as it was.
add_library(ocean STATIC ocean.f90)
target_link_libraries(ocean PUBLIC MPI::MPI_Fortran)
add_executable(ocean_alone alone.f90)
target_link_libraries(ocean_alone PRIVATE ocean)

# The same with assimilation, and the check to run after linking.
add_executable(ocean_coupled coupled.f90 ocean_colour.f90)
target_link_libraries(ocean_coupled PRIVATE ocean Kalmia::kalmia)
add_executable(ocean_check check.f90)
target_link_libraries(ocean_check PRIVATE ocean Kalmia::kalmia)

enable_testing()
add_test(NAME alone COMMAND ${MPIEXEC_EXECUTABLE} -n 2 $<TARGET_FILE:ocean_alone>)
add_test(NAME coupling COMMAND ${MPIEXEC_EXECUTABLE} -n 2 $<TARGET_FILE:ocean_check>
         WORKING_DIRECTORY ${PROJECT_SOURCE_DIR})
add_test(NAME error_falls
         COMMAND ${CMAKE_COMMAND} -Dlauncher=${MPIEXEC_EXECUTABLE} -Dprogram=$<TARGET_FILE:ocean_coupled>
                 -P ${PROJECT_SOURCE_DIR}/error_falls.cmake)
