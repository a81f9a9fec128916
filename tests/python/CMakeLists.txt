if(KALMIA_SANITIZE OR NOT TARGET kalmia_python)  # Python cannot load an instrumented library
  kalmia_add_skipped_test(python)
  return()
endif()
list(TRANSFORM environment REPLACE "^PYTHONPATH="
     "PYTHONPATH=${PROJECT_BINARY_DIR}/python:${PROJECT_SOURCE_DIR}/examples/python:")
foreach(name analyze session)
  kalmia_add_script(python.${name} ${CMAKE_CURRENT_SOURCE_DIR}/test_${name}.py)
endforeach()
