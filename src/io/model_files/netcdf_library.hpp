#pragma once

#include <netcdf.h>

namespace kalmia::model_files {

/// The calls of netCDF-C that Kalmia makes.
struct NetcdfLibrary {
  decltype(&nc_open) open;
  decltype(&nc_close) close;
  decltype(&nc_strerror) strerror;
  decltype(&nc_inq_grps) inq_grps;
  decltype(&nc_inq_grpname) inq_grpname;
  decltype(&nc_inq_dim) inq_dim;
  decltype(&nc_inq_dimid) inq_dimid;
  decltype(&nc_inq_nvars) inq_nvars;
  decltype(&nc_inq_var) inq_var;
  decltype(&nc_inq_var_chunking) inq_var_chunking;
  decltype(&nc_inq_var_endian) inq_var_endian;
  decltype(&nc_inq_att) inq_att;
  decltype(&nc_redef) redef;
  decltype(&nc_del_att) del_att;
  decltype(&nc_get_att) get_att;
  decltype(&nc_get_att_double) get_att_double;
  decltype(&nc_get_vara) get_vara;
  decltype(&nc_put_vara) put_vara;
  decltype(&nc_free_string) free_string;
  decltype(&nc_get_var_chunk_cache) get_var_chunk_cache;
  decltype(&nc_set_var_chunk_cache) set_var_chunk_cache;
};

/// The host program's own netCDF-C, or else the one that the build found, loaded at the first call.
/// Linking it would make every rank of every run load some forty libraries, for HDF5 and remote
/// access, which takes longer than reading a small ensemble.
const NetcdfLibrary& netcdf_library();

}  // namespace kalmia::model_files
