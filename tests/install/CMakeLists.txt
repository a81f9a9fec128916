if(KALMIA_INSTALL)
  kalmia_add_test(install ${CMAKE_COMMAND} -E env KALMIA_BUILD=${PROJECT_BINARY_DIR}
                  ${KALMIA_PYTHON} ${CMAKE_CURRENT_SOURCE_DIR}/test_install.py)
  if(KALMIA_SANITIZE)  # the examples too
    list(JOIN KALMIA_SANITIZER_FLAGS " " flags)
    set_property(TEST install APPEND PROPERTY ENVIRONMENT CFLAGS=${flags} CXXFLAGS=${flags}
                 "FFLAGS=${flags} -fno-sanitize=null")
  endif()
endif()
kalmia_add_test(manual.coupling ${KALMIA_PYTHON} ${CMAKE_CURRENT_SOURCE_DIR}/test_tutorial.py)
