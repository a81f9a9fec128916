cmake_minimum_required(VERSION 3.21)
project(Lorenz96InCpp LANGUAGES CXX)

find_package(Kalmia 1.0 REQUIRED)
add_executable(lorenz96 lorenz96.cpp)
target_link_libraries(lorenz96 PRIVATE Kalmia::kalmia)

# The program fails unless assimilation beats the free run.
enable_testing()
add_test(NAME error_falls COMMAND ${MPIEXEC_EXECUTABLE} -n 2 $<TARGET_FILE:lorenz96>
         WORKING_DIRECTORY ${PROJECT_SOURCE_DIR})
