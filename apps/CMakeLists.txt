find_package(CLI11 REQUIRED)

file(GLOB_RECURSE sources CONFIGURE_DEPENDS *.cpp)
add_executable(kalmia_command ${sources})
kalmia_unite(kalmia_command)
set_target_properties(kalmia_command PROPERTIES OUTPUT_NAME kalmia EXPORT_NAME command)
add_executable(Kalmia::command ALIAS kalmia_command)
target_include_directories(kalmia_command PRIVATE ${PROJECT_SOURCE_DIR})
target_link_libraries(kalmia_command PRIVATE kalmia_toy_models kalmia_internal CLI11::CLI11)
