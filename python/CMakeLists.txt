# The Python package, in python/kalmia of the build folder: its modules, the library with a few more
# calls, and the command. Making it needs no Python.
set(package ${CMAKE_CURRENT_BINARY_DIR}/kalmia)

add_library(kalmia_python_library MODULE bridge.cpp $<TARGET_OBJECTS:kalmia_internal>)
target_link_libraries(kalmia_python_library PRIVATE kalmia_internal)
target_link_options(kalmia_python_library PRIVATE LINKER:--version-script=${PROJECT_SOURCE_DIR}/cmake/exports.map)
set_target_properties(kalmia_python_library PROPERTIES OUTPUT_NAME kalmia_python SUFFIX .so
                      LIBRARY_OUTPUT_DIRECTORY ${package})

file(GLOB modules CONFIGURE_DEPENDS kalmia/*.py kalmia/py.typed)
add_custom_command(OUTPUT ${package}/kalmia DEPENDS ${modules} kalmia_command
  COMMAND ${CMAKE_COMMAND} -E copy ${modules} $<TARGET_FILE:kalmia_command> ${package})
add_custom_target(kalmia_python ALL DEPENDS ${package}/kalmia)
add_dependencies(kalmia_python kalmia_python_library)

if(SKBUILD)  # a wheel: see pyproject.toml
  install(TARGETS kalmia_python_library kalmia_command DESTINATION kalmia)
  set_target_properties(kalmia_python_library kalmia_command PROPERTIES INSTALL_RPATH "$ORIGIN")
  cmake_path(GET PnetCDF_LIBRARY PARENT_PATH pnetcdf_libdir)
  if(EXISTS ${pnetcdf_libdir}/../complete)  # made by scripts/build-pnetcdf, and so nowhere else
    file(GLOB pnetcdf_files ${pnetcdf_libdir}/libpnetcdf.so.?)
    file(REAL_PATH ${pnetcdf_files} pnetcdf_file)
    cmake_path(GET pnetcdf_files FILENAME pnetcdf_soname)
    install(FILES ${pnetcdf_file} DESTINATION kalmia RENAME ${pnetcdf_soname})
    install(FILES ${pnetcdf_libdir}/../COPYRIGHT DESTINATION kalmia RENAME COPYRIGHT.PnetCDF)
  else()
    set_target_properties(kalmia_python_library kalmia_command PROPERTIES INSTALL_RPATH_USE_LINK_PATH ON)
  endif()
endif()
