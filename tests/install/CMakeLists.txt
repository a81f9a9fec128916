kalmia_add_script(manual.coupling ${CMAKE_CURRENT_SOURCE_DIR}/test_tutorial.py)
if(KALMIA_INSTALL)
  list(APPEND environment KALMIA_BUILD=${PROJECT_BINARY_DIR})
  if(KALMIA_SANITIZE)  # the examples too
    list(JOIN KALMIA_SANITIZER_FLAGS " " flags)
    list(APPEND environment CFLAGS=${flags} CXXFLAGS=${flags} "FFLAGS=${flags} -fno-sanitize=null")
  endif()
  kalmia_add_script(install ${CMAKE_CURRENT_SOURCE_DIR}/test_install.py)
  # Both run CPack in the build folder.
  set_tests_properties(install install.fortran PROPERTIES RESOURCE_LOCK cpack)
else()
  kalmia_add_skipped_test(install)
endif()
kalmia_add_script(configure ${CMAKE_CURRENT_SOURCE_DIR}/test_configure.py)
