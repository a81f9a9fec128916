# A relocatable prefix: the library, its headers and module files, the command, the CMake package
# and the pkg-config files. CPack packs the same.
include(CMakePackageConfigHelpers)

set(private_dir ${CMAKE_INSTALL_LIBDIR}/kalmia)
set(package_dir ${CMAKE_INSTALL_LIBDIR}/cmake/Kalmia)

# The PnetCDF of scripts/build-pnetcdf exists nowhere else on the machine, so it comes along, in a
# folder where no other program finds it.
cmake_path(GET PnetCDF_LIBRARY PARENT_PATH pnetcdf_libdir)
cmake_path(GET pnetcdf_libdir PARENT_PATH pnetcdf_prefix)
set(KALMIA_BUNDLE_PNETCDF OFF)
if(EXISTS ${pnetcdf_prefix}/complete AND EXISTS ${pnetcdf_prefix}/COPYRIGHT)
  set(KALMIA_BUNDLE_PNETCDF ON)
  file(GLOB pnetcdf_files ${pnetcdf_libdir}/libpnetcdf.so*)
  install(FILES ${pnetcdf_files} DESTINATION ${private_dir})
  install(FILES ${PnetCDF_INCLUDE_DIR}/pnetcdf.h DESTINATION ${private_dir}/include)
  install(FILES ${pnetcdf_prefix}/COPYRIGHT DESTINATION ${CMAKE_INSTALL_DOCDIR} RENAME COPYRIGHT.PnetCDF)
  file(RELATIVE_PATH bin_to_private ${CMAKE_INSTALL_FULL_BINDIR} ${CMAKE_INSTALL_FULL_LIBDIR}/kalmia)
  set_property(TARGET kalmia APPEND PROPERTY INSTALL_RPATH "$ORIGIN/kalmia")
  set_property(TARGET kalmia_command APPEND PROPERTY INSTALL_RPATH "$ORIGIN/${bin_to_private}")
else()
  # A site's libraries stay where they are, and are found without its modules loaded.
  set_target_properties(kalmia kalmia_command PROPERTIES INSTALL_RPATH_USE_LINK_PATH ON)
endif()

install(TARGETS kalmia kalmia_command EXPORT KalmiaTargets
        INCLUDES DESTINATION ${CMAKE_INSTALL_INCLUDEDIR})
install(DIRECTORY include/ DESTINATION ${CMAKE_INSTALL_INCLUDEDIR})
if(KALMIA_HAS_FORTRAN)
  install(DIRECTORY ${PROJECT_BINARY_DIR}/modules/ DESTINATION ${CMAKE_INSTALL_INCLUDEDIR}
          FILES_MATCHING PATTERN "kalmia*.mod")
endif()
install(FILES LICENSE DESTINATION ${CMAKE_INSTALL_DOCDIR})
install(DIRECTORY docs examples DESTINATION ${CMAKE_INSTALL_DOCDIR} USE_SOURCE_PERMISSIONS
        PATTERN build EXCLUDE)

install(EXPORT KalmiaTargets NAMESPACE Kalmia:: DESTINATION ${package_dir})
configure_package_config_file(cmake/KalmiaConfig.cmake.in package/KalmiaConfig.cmake
                              INSTALL_DESTINATION ${package_dir} NO_SET_AND_CHECK_MACRO)
write_basic_package_version_file(package/KalmiaConfigVersion.cmake COMPATIBILITY SameMajorVersion)
install(FILES ${PROJECT_BINARY_DIR}/package/KalmiaConfig.cmake
              ${PROJECT_BINARY_DIR}/package/KalmiaConfigVersion.cmake cmake/MpiFlavour.cmake
        DESTINATION ${package_dir})

# MPI's flags are written out, because mpi.pc may belong to another MPI.
function(kalmia_install_pkgconfig pc_name language)
  set(prefix ${CMAKE_INSTALL_PREFIX})
  file(RELATIVE_PATH pc_to_prefix ${CMAKE_INSTALL_FULL_LIBDIR}/pkgconfig ${prefix})
  string(REGEX REPLACE "/$" "" pc_to_prefix ${pc_to_prefix})
  file(RELATIVE_PATH pc_libdir ${prefix} ${CMAKE_INSTALL_FULL_LIBDIR})
  file(RELATIVE_PATH pc_includedir ${prefix} ${CMAKE_INSTALL_FULL_INCLUDEDIR})
  list(TRANSFORM MPI_${language}_INCLUDE_DIRS PREPEND -I OUTPUT_VARIABLE flags)
  if(language STREQUAL "C")
    list(APPEND flags -DMPICH_SKIP_MPICXX -DOMPI_SKIP_MPICXX)
  endif()
  list(JOIN flags " " pc_mpi_cflags)
  set(libraries ${MPI_${language}_LIBRARIES} ${KALMIA_SANITIZER_FLAGS})
  list(JOIN libraries " " pc_libs)
  configure_file(cmake/kalmia.pc.in package/${pc_name}.pc @ONLY)
  install(FILES ${PROJECT_BINARY_DIR}/package/${pc_name}.pc
          DESTINATION ${CMAKE_INSTALL_LIBDIR}/pkgconfig)
endfunction()
kalmia_install_pkgconfig(kalmia C)
if(KALMIA_HAS_FORTRAN)
  kalmia_install_pkgconfig(kalmia-fortran Fortran)
endif()

if(PROJECT_IS_TOP_LEVEL)
  set(CPACK_GENERATOR TGZ)
  set(CPACK_PACKAGE_NAME kalmia)
  set(CPACK_PACKAGE_VENDOR Kalmia)
  set(CPACK_PACKAGE_CONTACT "The Kalmia developers")
  set(CPACK_PACKAGE_FILE_NAME
      kalmia-${PROJECT_VERSION}-${KALMIA_MPI_FLAVOUR}-${CMAKE_SYSTEM_PROCESSOR})
  set(CPACK_RESOURCE_FILE_LICENSE ${PROJECT_SOURCE_DIR}/LICENSE)
  set(CPACK_SOURCE_IGNORE_FILES "/\\\\.git/" "/\\\\.deps/" "/build[^/]*/" "/out/")
  set(CPACK_DEBIAN_PACKAGE_SHLIBDEPS ON)
  set(CPACK_DEBIAN_PACKAGE_SHLIBDEPS_PRIVATE_DIRS ${pnetcdf_libdir})
  if(KALMIA_MPI_FLAVOUR STREQUAL "openmpi")
    set(CPACK_DEBIAN_PACKAGE_DEPENDS "libopenmpi-dev, openmpi-bin")
  else()
    set(CPACK_DEBIAN_PACKAGE_DEPENDS "libmpich-dev, mpich")
  endif()
  string(REPLACE ".so." "" netcdf_package ${KALMIA_NETCDF_SONAME})  # loaded, so not found by shlibdeps
  string(APPEND CPACK_DEBIAN_PACKAGE_DEPENDS ", ${netcdf_package}")
  include(CPack)
endif()
