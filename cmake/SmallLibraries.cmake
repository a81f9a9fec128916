# The libraries that clusters seldom have. Each is used as installed, or else built from its source: that
# in the folder KALMIA_SOURCES, or a download of the version below.

# Sets `result` to the top folder of a library's source, or to nothing.
function(kalmia_source_of result name repository tag header)
  set(${result} "" PARENT_SCOPE)
  set(url https://github.com/${repository}/archive/refs/tags/${tag}.tar.gz)
  set(unpacked ${PROJECT_BINARY_DIR}/sources)
  if(KALMIA_SOURCES)
    file(GLOB archives ${KALMIA_SOURCES}/*.tar.* ${KALMIA_SOURCES}/*.tgz ${KALMIA_SOURCES}/*.zip)
    list(FILTER archives EXCLUDE REGEX "\\.debian\\.tar\\.|\\.asc$")
    foreach(archive IN LISTS archives)
      cmake_path(GET archive FILENAME file)
      if(NOT IS_DIRECTORY ${unpacked}/${file}.d)
        file(ARCHIVE_EXTRACT INPUT ${archive} DESTINATION ${unpacked}/${file}.d)
      endif()
    endforeach()
  endif()
  # A source is known by its header, whatever its folder is called.
  set(patterns ${unpacked}/*/*/${header})
  if(KALMIA_SOURCES)
    list(PREPEND patterns ${KALMIA_SOURCES}/*/${header})
  endif()
  file(GLOB found ${patterns})
  get_property(is_offline GLOBAL PROPERTY KALMIA_IS_OFFLINE)
  if(NOT found AND KALMIA_DOWNLOAD AND NOT is_offline AND NOT FETCHCONTENT_FULLY_DISCONNECTED)
    message(STATUS "Kalmia: downloading ${url}")
    file(DOWNLOAD ${url} ${unpacked}/${name}.tar.gz STATUS status TLS_VERIFY ON INACTIVITY_TIMEOUT 20)
    if(status MATCHES "^0;")
      file(ARCHIVE_EXTRACT INPUT ${unpacked}/${name}.tar.gz DESTINATION ${unpacked}/downloaded)
      file(GLOB found ${patterns})
    else()
      set_property(GLOBAL PROPERTY KALMIA_IS_OFFLINE ON)  # so as not to wait for each of the others
    endif()
  endif()
  if(NOT found)
    kalmia_lacks("${name}: install it, or put ${url} in a folder and set KALMIA_SOURCES to that folder.")
    return()
  endif()
  list(GET found 0 found)
  string(REPLACE "/${header}" "" top ${found})
  message(STATUS "Kalmia: building ${name} from ${top}")
  set(${result} ${top} PARENT_SCOPE)
endfunction()

# Makes the target kalmia_NAME. An installed copy is the CMake PACKAGE with that TARGET, or else the
# HEADER with the LIBRARY. In the source, the header is in INCLUDE, and SOURCES are compiled.
function(kalmia_small_library name)
  cmake_parse_arguments(PARSE_ARGV 1 the "" "TARGET;HEADER;LIBRARY;GITHUB;TAG;INCLUDE;EXCLUDE" "PACKAGE;SOURCES")
  set(target kalmia_${name})
  add_library(${target} INTERFACE)
  if(KALMIA_USE_INSTALLED AND the_PACKAGE)
    find_package(${the_PACKAGE} QUIET)
    if(TARGET ${the_TARGET})
      target_link_libraries(${target} INTERFACE ${the_TARGET})
      return()
    endif()
  elseif(KALMIA_USE_INSTALLED)
    find_path(${name}_INCLUDE_DIR ${the_HEADER})
    if(the_LIBRARY)
      find_library(${name}_LIBRARY ${the_LIBRARY})
    endif()
    if(${name}_INCLUDE_DIR AND (${name}_LIBRARY OR NOT the_LIBRARY))
      target_include_directories(${target} SYSTEM INTERFACE ${${name}_INCLUDE_DIR})
      target_link_libraries(${target} INTERFACE ${${name}_LIBRARY})
      return()
    endif()
  endif()

  cmake_path(SET header NORMALIZE ${the_INCLUDE}/${the_HEADER})
  kalmia_source_of(top ${name} ${the_GITHUB} ${the_TAG} ${header})
  if(NOT top)
    return()
  endif()
  target_include_directories(${target} SYSTEM INTERFACE ${top}/${the_INCLUDE})
  if(the_SOURCES)
    list(TRANSFORM the_SOURCES PREPEND ${top}/)
    file(GLOB sources ${the_SOURCES})
    if(the_EXCLUDE)
      list(FILTER sources EXCLUDE REGEX "(${the_EXCLUDE})[^/]*$")
    endif()
    add_library(${target}_built STATIC ${sources})
    target_include_directories(${target}_built SYSTEM PRIVATE ${top}/${the_INCLUDE})
    target_compile_options(${target}_built PRIVATE -w)
    target_link_libraries(${target} INTERFACE ${target}_built)
  endif()
endfunction()

kalmia_small_library(fmt PACKAGE fmt 9 TARGET fmt::fmt HEADER fmt/format.h
  GITHUB fmtlib/fmt TAG 9.1.0 INCLUDE include SOURCES src/format.cc)
kalmia_small_library(tomlplusplus PACKAGE tomlplusplus 3 TARGET tomlplusplus::tomlplusplus HEADER toml++/toml.h
  GITHUB marzer/tomlplusplus TAG v3.3.0 INCLUDE include)
kalmia_small_library(nlohmann_json PACKAGE nlohmann_json 3 TARGET nlohmann_json::nlohmann_json HEADER nlohmann/json.hpp
  GITHUB nlohmann/json TAG v3.11.2 INCLUDE include)
kalmia_small_library(CLI11 PACKAGE CLI11 2.1 TARGET CLI11::CLI11 HEADER CLI/CLI.hpp
  GITHUB CLIUtils/CLI11 TAG v2.1.2 INCLUDE include)
kalmia_small_library(Nanoflann HEADER nanoflann.hpp
  GITHUB jlblancoc/nanoflann TAG v1.4.3 INCLUDE include)
kalmia_small_library(Highway HEADER hwy/highway.h LIBRARY hwy
  GITHUB google/highway TAG 1.0.3 INCLUDE . SOURCES hwy/targets.cc hwy/per_target.cc hwy/abort.cc)
kalmia_small_library(Qhull HEADER libqhull_r/libqhull_r.h LIBRARY qhull_r
  GITHUB qhull/qhull TAG 2020.2 INCLUDE src SOURCES src/libqhull_r/*.c)
kalmia_small_library(muParser HEADER muParser.h LIBRARY muparser
  GITHUB beltoforion/muparser TAG v2.3.3 INCLUDE include SOURCES src/muParser*.cpp EXCLUDE "Test|DLL")
target_link_libraries(kalmia_dependencies INTERFACE
  kalmia_fmt kalmia_tomlplusplus kalmia_nlohmann_json kalmia_Nanoflann kalmia_Highway kalmia_Qhull kalmia_muParser)

if(KALMIA_BUILD_TESTS)
  kalmia_small_library(Catch2 PACKAGE Catch2 TARGET Catch2::Catch2 HEADER catch2/catch.hpp
    GITHUB catchorg/Catch2 TAG v2.13.10 INCLUDE single_include)
endif()
