#include "io/observations/file_part.hpp"

namespace kalmia::obs_io {

FilePart read_obs_seq(const ReadRequest& request) {
  reject("'{}': obs_seq cannot be read yet", request.path.string());
}
FilePart read_netcdf(const ReadRequest& request) {
  reject("'{}': NetCDF observations cannot be read yet", request.path.string());
}

}  // namespace kalmia::obs_io
