# Finds every library and gathers them in the target kalmia_dependencies.
add_library(kalmia_dependencies INTERFACE)

# Collects what is missing, so that one message can name all of it.
function(kalmia_lacks)
  string(CONCAT line ${ARGN})
  set_property(GLOBAL APPEND_STRING PROPERTY KALMIA_MISSING "  - ${line}\n")
endfunction()

include(SiteLibraries)
include(SmallLibraries)

get_property(missing GLOBAL PROPERTY KALMIA_MISSING)
if(missing)
  message(FATAL_ERROR "Kalmia needs these:\n${missing}"
    "Load their modules, or add their prefixes to CMAKE_PREFIX_PATH. Without modules, scripts/build "
    "installs everything, with or without root. See docs/building.md.")
endif()
