add_executable(wayward_model wayward_model.c)
target_link_libraries(wayward_model PRIVATE kalmia_internal)
set_target_properties(wayward_model PROPERTIES LINKER_LANGUAGE CXX)
kalmia_add_script(host.guest ${CMAKE_CURRENT_SOURCE_DIR}/test_guest.py)
