cmake_minimum_required(VERSION 3.21)
project(OceanInFixedForm LANGUAGES Fortran)

find_package(Kalmia 1.0 REQUIRED COMPONENTS Fortran)

add_executable(fixed_form model.f coupled.f)
target_link_libraries(fixed_form PRIVATE Kalmia::kalmia)
# A model's debug flags: traps on, and variables that start as signalling NaN.
target_compile_options(fixed_form PRIVATE
  "$<$<Fortran_COMPILER_ID:GNU>:-ffpe-trap=invalid,zero,overflow;-finit-real=snan;-fcheck=bounds>")

enable_testing()
configure_file(da.toml da.toml COPYONLY)
add_test(NAME coupled COMMAND ${MPIEXEC_EXECUTABLE} -n 2 $<TARGET_FILE:fixed_form> da.toml)
