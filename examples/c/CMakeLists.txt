cmake_minimum_required(VERSION 3.21)
project(PendulumsInC LANGUAGES C)

find_package(Kalmia 1.0 REQUIRED)
add_executable(pendulums pendulums.c)
target_link_libraries(pendulums PRIVATE Kalmia::kalmia m)

# The program fails unless assimilation beats the free run.
enable_testing()
add_test(NAME error_falls COMMAND ${MPIEXEC_EXECUTABLE} -n 2 $<TARGET_FILE:pendulums>
         WORKING_DIRECTORY ${PROJECT_SOURCE_DIR})
