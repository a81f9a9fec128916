# The Catch2 program of this folder, with one problem solved in C and Fortran as well.
target_sources(test_bindings PRIVATE problem.c)
if(KALMIA_HAS_FORTRAN)
  add_library(test_bindings_problem OBJECT problem.f90)
  target_link_libraries(test_bindings_problem PRIVATE Kalmia::kalmia)
  target_link_libraries(test_bindings PRIVATE test_bindings_problem kalmia_fortran)
  target_compile_definitions(test_bindings PRIVATE KALMIA_HAS_FORTRAN)

  add_executable(test_fortran fortran_interface.f90)
  target_link_libraries(test_fortran PRIVATE Kalmia::kalmia)
  # Exact comparisons are the point here, and callbacks need not use their arguments.
  foreach(target test_fortran test_bindings_problem)
    target_compile_options(${target} PRIVATE -O0
      "$<$<Fortran_COMPILER_ID:GNU>:-fcheck=all;-Wno-compare-reals;-Wno-unused-dummy-argument>")
  endforeach()
  foreach(ranks 1 3)
    kalmia_add_test(fortran.ranks${ranks} ${MPIEXEC_EXECUTABLE} -n ${ranks} $<TARGET_FILE:test_fortran>)
  endforeach()
  kalmia_add_test(fortran.stop ${MPIEXEC_EXECUTABLE} -n 2 $<TARGET_FILE:test_fortran> stop)
  set_property(TEST fortran.stop APPEND PROPERTY FAIL_REGULAR_EXPRESSION "went on")
  set_tests_properties(fortran.stop PROPERTIES
                       PASS_REGULAR_EXPRESSION "kalmia: error: there is no statistic 'nothing'")
endif()
