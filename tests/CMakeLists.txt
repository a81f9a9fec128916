# That of a conda environment, or else the one that sees Debian's modules.
find_program(KALMIA_PYTHON python3 HINTS $ENV{CONDA_PREFIX}/bin /usr/bin REQUIRED)

set(environment
  KALMIA=$<TARGET_FILE:kalmia_command> KALMIA_MPIEXEC=${MPIEXEC_EXECUTABLE}
  KALMIA_SHARED=${PROJECT_SOURCE_DIR}/../shared PYTHONPATH=${CMAKE_CURRENT_SOURCE_DIR}/support
  PYTHONDONTWRITEBYTECODE=1 OPENBLAS_NUM_THREADS=1 OMP_WAIT_POLICY=passive
  OMPI_ALLOW_RUN_AS_ROOT=1 OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1 OMPI_MCA_rmaps_base_oversubscribe=1)
set(over_tcp MPIR_CVAR_NOLOCAL=1 UCX_TLS=tcp,self UCX_NET_DEVICES=lo
             OMPI_MCA_btl=tcp,self OMPI_MCA_btl_tcp_if_include=lo)
# Over UCX 1.22's TCP, MPICH 5.0 hangs within ScaLAPACK's pdgemm. So libfabric is taken where there is a choice.
cmake_path(REPLACE_FILENAME MPIEXEC_EXECUTABLE mpichversion OUTPUT_VARIABLE mpichversion)
execute_process(COMMAND ${mpichversion} OUTPUT_VARIABLE mpich_build ERROR_QUIET)
if(mpich_build MATCHES "Device:[^\n]*ofi")
  list(APPEND over_tcp MPIR_CVAR_CH4_NETMOD=ofi FI_PROVIDER=tcp FI_TCP_IFACE=lo)
endif()
set(seconds_allowed 400)
if(KALMIA_SANITIZE)
  set(seconds_allowed 2000)
endif()

function(kalmia_add_test name)
  add_test(NAME ${name} COMMAND ${ARGN})
  # The last pattern is unittest's report of a skip, in a script that does not end with status 77.
  set_tests_properties(${name} PROPERTIES TIMEOUT ${seconds_allowed} SKIP_RETURN_CODE 77
                       ENVIRONMENT "${environment}"
                       FAIL_REGULAR_EXPRESSION "Sanitizer:|: runtime error: |OK [(]skipped=")
endfunction()

# Stands for tests that this build leaves out.
function(kalmia_add_skipped_test name)
  kalmia_add_test(${name} sh -c "exit 77")
endfunction()

# The cases of a Python script that are marked @needs_THING become the entry NAME.THING, which shows
# as skipped where the thing is missing. The others become NAME, where a skip is a failure.
function(kalmia_add_script name script)
  set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS ${script})
  file(READ ${script} text)
  string(REGEX MATCHALL "@needs_[a-z0-9_]+" needs "${text}")
  list(TRANSFORM needs REPLACE "@needs_" "")
  list(REMOVE_DUPLICATES needs)
  foreach(need IN LISTS needs)
    kalmia_add_test(${name}.${need} ${CMAKE_COMMAND} -E env KALMIA_ONLY=${need} ${KALMIA_PYTHON} ${script})
  endforeach()
  string(REGEX REPLACE "\n@needs_[a-z0-9_]+\nclass " "" unmarked "${text}")
  if(NOT needs OR unmarked MATCHES "\nclass ")
    list(JOIN needs "," elsewhere)
    kalmia_add_test(${name} ${CMAKE_COMMAND} -E env KALMIA_EXCEPT=${elsewhere} ${KALMIA_PYTHON} ${script})
  endif()
endfunction()

file(GLOB support CONFIGURE_DEPENDS support/*.cpp)
add_library(kalmia_test_support STATIC ${support})
target_compile_definitions(kalmia_test_support PUBLIC
  CATCH_CONFIG_FAST_COMPILE CATCH_CONFIG_NO_POSIX_SIGNALS)
target_include_directories(kalmia_test_support PUBLIC .)
target_compile_options(kalmia_test_support PUBLIC -O0)  # the time goes into the library, not here
target_link_libraries(kalmia_test_support PUBLIC kalmia_Catch2 kalmia_toy_models kalmia_internal)
set(must_match -w NoTests)
if(TARGET Catch2::Catch2WithMain AND EXISTS ${Catch2_DIR}/CatchShardTests.cmake)  # version 3
  target_include_directories(kalmia_test_support BEFORE PUBLIC support/catch2_v3)
  set(must_match "")  # its default
endif()

# Each folder of *_test.cpp files is one program. All its cases run on one rank; those tagged
# [mpi] run on 2, 3 and 5 ranks too, and on 3 over TCP, as between nodes.
file(GLOB unit_tests CONFIGURE_DEPENDS RELATIVE ${CMAKE_CURRENT_SOURCE_DIR} */*_test.cpp)
list(TRANSFORM unit_tests REPLACE "/.*" "" OUTPUT_VARIABLE suites)
list(REMOVE_DUPLICATES suites)
foreach(suite IN LISTS suites)
  file(GLOB sources ${suite}/*.cpp)
  add_executable(test_${suite} ${sources})
  kalmia_unite(test_${suite})
  target_link_libraries(test_${suite} PRIVATE kalmia_test_support)
  kalmia_add_test(${suite} test_${suite} ${must_match})
  execute_process(COMMAND grep -qF "[mpi]" ${sources} RESULT_VARIABLE serial_only)
  if(NOT serial_only)
    set(parallel $<TARGET_FILE:test_${suite}> ${must_match} "[mpi]")
    foreach(ranks 2 3 5)
      kalmia_add_test(${suite}.ranks${ranks} ${MPIEXEC_EXECUTABLE} -n ${ranks} ${parallel})
    endforeach()
    kalmia_add_test(${suite}.tcp ${CMAKE_COMMAND} -E env ${over_tcp} ${MPIEXEC_EXECUTABLE} -n 3 ${parallel})
  endif()
endforeach()

# Each command/test_*.py drives the kalmia command and checks it against NumPy or a reference.
file(GLOB scripts CONFIGURE_DEPENDS command/test_*.py)
foreach(script IN LISTS scripts)
  cmake_path(GET script STEM name)
  string(REPLACE "test_" "command." name ${name})
  kalmia_add_script(${name} ${script})
endforeach()

if(NOT KALMIA_HAS_FORTRAN)
  kalmia_add_skipped_test(fortran)
endif()

# A folder that needs more than this has a CMakeLists.txt of its own.
file(GLOB special CONFIGURE_DEPENDS */CMakeLists.txt)
foreach(listing IN LISTS special)
  cmake_path(GET listing PARENT_PATH folder)
  add_subdirectory(${folder})
endforeach()
