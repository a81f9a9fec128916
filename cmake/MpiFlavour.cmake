# MPICH and Open MPI differ in their binary interface, and a program that mixes them links
# without complaint and crashes at its first call. The symbols that a library uses tell them apart.

# Sets `result` to openmpi, mpich (which stands for its derivatives too) or unknown.
function(kalmia_mpi_flavour result)
  set(flavour unknown)
  foreach(library IN LISTS ARGN)
    set(table -D)
    if(library MATCHES "\\.a$")
      set(table -g)
    endif()
    execute_process(COMMAND ${CMAKE_NM} ${table} ${library} OUTPUT_VARIABLE symbols ERROR_QUIET)
    if(symbols MATCHES " ompi_mpi_")
      set(flavour openmpi)
      break()
    elseif(symbols MATCHES " P?MPI_Comm_rank")
      set(flavour mpich)
    endif()
  endforeach()
  set(${result} ${flavour} PARENT_SCOPE)
endfunction()

# The same for the MPI that FindMPI has found for a language. If the compiler is MPI's wrapper, as on
# a Cray, FindMPI lists no library, and MPI is among those that the compiler links by itself.
function(kalmia_mpi_flavour_of_language result language)
  set(libraries ${MPI_${language}_LIBRARIES})
  foreach(name IN LISTS CMAKE_${language}_IMPLICIT_LINK_LIBRARIES)
    if(NOT MPI_${language}_LIBRARIES AND name MATCHES "mpi")
      unset(found)
      find_library(found ${name} PATHS ${CMAKE_${language}_IMPLICIT_LINK_DIRECTORIES} NO_DEFAULT_PATH NO_CACHE)
      list(APPEND libraries ${found})
    endif()
  endforeach()
  kalmia_mpi_flavour(flavour ${libraries})
  set(${result} ${flavour} PARENT_SCOPE)
endfunction()

function(kalmia_require_same_mpi name)
  set(library ${ARGN})
  kalmia_mpi_flavour(flavour ${library})
  if(NOT flavour STREQUAL KALMIA_MPI_FLAVOUR AND NOT "${flavour};${KALMIA_MPI_FLAVOUR}" MATCHES unknown)
    unset(${name}_LIBRARY CACHE)
    unset(${name}_INCLUDE_DIR CACHE)
    message(FATAL_ERROR
      "${name} (${library}) was built for ${flavour}, but the MPI in use (${MPI_C_COMPILER}) is "
      "${KALMIA_MPI_FLAVOUR}. Libraries built for different MPIs cannot be mixed. Set "
      "${name}_LIBRARY to a matching build, or choose the other MPI with MPI_C_COMPILER and "
      "MPI_CXX_COMPILER. On Debian, scripts/build makes a PnetCDF for MPICH.")
  endif()
endfunction()
