add_executable(wayward_model wayward_model.c)
target_link_libraries(wayward_model PRIVATE kalmia_internal)
set_target_properties(wayward_model PROPERTIES LINKER_LANGUAGE CXX)
kalmia_add_script(host.guest ${CMAKE_CURRENT_SOURCE_DIR}/test_guest.py)

if(KALMIA_HAS_FORTRAN)
  add_executable(fortran_tiles fortran_tiles.f90)
  target_link_libraries(fortran_tiles PRIVATE Kalmia::kalmia)
  # Exact comparisons are the point here.
  target_compile_options(fortran_tiles PRIVATE -O0
    "$<$<Fortran_COMPILER_ID:GNU>:-fcheck=all;-Wno-compare-reals>")
  foreach(ranks 1 3)
    kalmia_add_test(host.fortran.ranks${ranks} ${MPIEXEC_EXECUTABLE} -n ${ranks} $<TARGET_FILE:fortran_tiles>)
  endforeach()
endif()
