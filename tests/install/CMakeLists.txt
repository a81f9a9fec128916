# An installed consumer needs a library that runs without the sanitizers' own.
if(KALMIA_INSTALL AND NOT KALMIA_SANITIZE)
  kalmia_add_test(install ${CMAKE_COMMAND} -E env KALMIA_BUILD=${PROJECT_BINARY_DIR}
                  ${KALMIA_PYTHON} ${CMAKE_CURRENT_SOURCE_DIR}/test_install.py)
endif()
kalmia_add_test(manual.coupling ${KALMIA_PYTHON} ${CMAKE_CURRENT_SOURCE_DIR}/test_tutorial.py)
