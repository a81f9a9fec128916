#include "io/model_files/netcdf_library.hpp"

#include <dlfcn.h>

#include <optional>

#include "core/error.hpp"

namespace kalmia::model_files {
namespace {

std::optional<NetcdfLibrary> calls_in(void* handle) {
  NetcdfLibrary calls{};
  const auto find = [&]<class Call>(Call& call, const char* name) {
    call = reinterpret_cast<Call>(dlsym(handle, name));
    return call != nullptr;
  };
#define KALMIA_FIND(name) find(calls.name, "nc_" #name)
  const bool has_all = KALMIA_FIND(open) && KALMIA_FIND(close) && KALMIA_FIND(strerror) &&
                       KALMIA_FIND(inq_grps) && KALMIA_FIND(inq_grpname) && KALMIA_FIND(inq_dim) &&
                       KALMIA_FIND(inq_dimid) && KALMIA_FIND(inq_nvars) && KALMIA_FIND(inq_var) &&
                       KALMIA_FIND(inq_var_chunking) && KALMIA_FIND(inq_var_endian) &&
                       KALMIA_FIND(redef) && KALMIA_FIND(del_att) && KALMIA_FIND(inq_att) &&
                       KALMIA_FIND(get_att) && KALMIA_FIND(get_att_double) &&
                       KALMIA_FIND(get_vara) && KALMIA_FIND(put_vara) && KALMIA_FIND(free_string) &&
                       KALMIA_FIND(get_var_chunk_cache) && KALMIA_FIND(set_var_chunk_cache);
#undef KALMIA_FIND
  return has_all ? std::optional(calls) : std::nullopt;
}

NetcdfLibrary load_netcdf() {
  // Two copies of netCDF-C in one process would call into each other.
  if (const auto hosts = calls_in(RTLD_DEFAULT)) return *hosts;
  // Global, as if it had been linked: HDF5's compression plugins may count on that.
  constexpr int mode = RTLD_LAZY | RTLD_GLOBAL;
  void* handle = dlopen(KALMIA_NETCDF_DIRECTORY "/" KALMIA_NETCDF_SONAME, mode);
  if (handle == nullptr) handle = dlopen(KALMIA_NETCDF_SONAME, mode);
  if (const auto calls = handle == nullptr ? std::nullopt : calls_in(handle)) return *calls;
  const char* cause = dlerror();
  fail(
      "NetCDF-4 files need netCDF-C, which could not be loaded ({}). Install {}, or add its "
      "folder to LD_LIBRARY_PATH.",
      cause == nullptr ? "" : cause, KALMIA_NETCDF_SONAME);
}

}  // namespace

const NetcdfLibrary& netcdf_library() {
  static const NetcdfLibrary library = load_netcdf();
  return library;
}

}  // namespace kalmia::model_files
