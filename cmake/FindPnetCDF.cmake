# Sets PnetCDF_LIBRARY and PnetCDF_INCLUDE_DIR. PnetCDF_ROOT names a prefix to look in first.
find_library(PnetCDF_LIBRARY pnetcdf HINTS ${PnetCDF_ROOT} PATH_SUFFIXES lib)
find_path(PnetCDF_INCLUDE_DIR pnetcdf.h HINTS ${PnetCDF_ROOT} PATH_SUFFIXES include)
include(FindPackageHandleStandardArgs)
find_package_handle_standard_args(PnetCDF
  REQUIRED_VARS PnetCDF_LIBRARY PnetCDF_INCLUDE_DIR
  REASON_FAILURE_MESSAGE "Set PnetCDF_ROOT to its prefix. On Debian, scripts/build makes one.")
