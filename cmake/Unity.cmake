# Compiles the files of each folder as one, since the standard headers take three quarters of a
# typical file's time, in the compiler and in clang-tidy. Private names within a folder must
# therefore differ. -DKALMIA_UNITY=OFF suits a long run of small edits.
function(kalmia_unite target)
  set_target_properties(${target} PROPERTIES UNITY_BUILD ${KALMIA_UNITY} UNITY_BUILD_MODE GROUP)
  get_target_property(sources ${target} SOURCES)
  list(FILTER sources INCLUDE REGEX "\\.cpp$")
  list(FILTER sources EXCLUDE REGEX "/(main|kernels|classic_format)\\.cpp$")  # these configure the headers they include
  foreach(source IN LISTS sources)
    cmake_path(GET source PARENT_PATH folder)
    cmake_path(RELATIVE_PATH folder BASE_DIRECTORY ${PROJECT_SOURCE_DIR})
    string(MAKE_C_IDENTIFIER ${folder} name)
    set_source_files_properties(${source} PROPERTIES UNITY_GROUP ${name})
  endforeach()
endfunction()
