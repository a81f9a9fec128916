target_compile_definitions(test_observations PRIVATE CORPUS="${CMAKE_CURRENT_SOURCE_DIR}/corpus")
