#include "io/parallel_file.hpp"

#include <pnetcdf.h>

#include <utility>

#include "core/files.hpp"
#include "parallel/alarm.hpp"

namespace kalmia {
namespace {

nc_type netcdf_type(ParallelFile::Type type) {
  constexpr std::array types{NC_INT, NC_INT64, NC_FLOAT, NC_DOUBLE, NC_CHAR};
  return types[static_cast<std::size_t>(type)];
}

MPI_Datatype mpi_type(const double* /*values*/) { return MPI_DOUBLE; }
MPI_Datatype mpi_type(const std::int32_t* /*values*/) { return MPI_INT; }
MPI_Datatype mpi_type(const char* /*values*/) { return MPI_CHAR; }

struct Piece {
  std::vector<MPI_Offset> start;
  std::vector<MPI_Offset> count;
  Index size;
};

/// Cuts a hyperslab, from `axis` inward, into pieces of at most `limit` values, in memory order.
void cut(Piece slab, std::size_t axis, Index limit, std::vector<Piece>& pieces) {
  if (slab.size <= limit) return pieces.push_back(std::move(slab));
  const Index slice = slab.size / slab.count[axis];
  const Index step = std::max<Index>(1, limit / slice);
  for (Index done = 0; done < slab.count[axis]; done += step) {
    Piece part = slab;
    part.start[axis] += done;
    part.count[axis] = std::min<Index>(step, slab.count[axis] - done);
    part.size = slice * part.count[axis];
    cut(std::move(part), axis + 1, limit, pieces);
  }
}

/// Where a variable lies. One without the unlimited dimension counts as a single record.
struct Storage {
  MPI_Offset offset = 0;
  MPI_Offset records = 1;
  MPI_Offset record_step = 0;
  double bytes = 0;  // of a record; a damaged header could overflow an integer
};

Storage storage_of(int file, int variable) {
  nc_type type = NC_NAT;
  int rank = 0;
  int unlimited = -1;
  ncmpi_inq_var(file, variable, nullptr, &type, &rank, nullptr, nullptr);
  std::vector<int> dimensions(rank);
  ncmpi_inq_vardimid(file, variable, dimensions.data());
  ncmpi_inq_unlimdim(file, &unlimited);
  Storage storage{.bytes = double(netcdf_type_bytes(type))};
  ncmpi_inq_varoffset(file, variable, &storage.offset);
  ncmpi_inq_recsize(file, &storage.record_step);
  for (const int dimension : dimensions) {
    MPI_Offset length = 0;
    ncmpi_inq_dimlen(file, dimension, &length);
    if (dimension == unlimited) {
      storage.records = length;
    } else {
      storage.bytes *= double(length);
    }
  }
  return storage;
}

}  // namespace

Index netcdf_type_bytes(int type) {
  constexpr std::array bytes{0, 1, 1, 2, 4, 4, 8, 1, 2, 4, 8, 8};
  return bytes.at(type);
}

void reject_unreadable(const std::filesystem::path& path, const char* cause) {
  reject("cannot read '{}': it is truncated, damaged or not a NetCDF file ({})", path.string(),
         cause);
}

ParallelFile::ParallelFile(Communicator comm, std::filesystem::path path, Mode mode)
    : comm_(std::move(comm)), path_(std::move(path)), mode_(mode) {
  if (mode == Mode::create) partial_ = partial_path(path_);
  const std::string target = name_for_mpi_io(mode == Mode::create ? partial_ : path_);
  meet_ranks(comm_.handle());
  MPI_Info hints = MPI_INFO_NULL;
  MPI_Info_create(&hints);
  MPI_Info_set(hints, "nc_in_place_swap", "disable");  // or a write scrambles our buffer meanwhile
  if (comm_.size() == 1) {
    // Sieving moves the gaps of a request too, and other ranks may be writing there.
    MPI_Info_set(hints, "romio_ds_read", "disable");
    MPI_Info_set(hints, "romio_ds_write", "disable");
  }
  int id = -1;
  const int status =
      mode == Mode::create
          ? ncmpi_create(comm_.handle(), target.c_str(), NC_CLOBBER | NC_64BIT_DATA, hints, &id)
          : ncmpi_open(comm_.handle(), target.c_str(), mode == Mode::read ? NC_NOWRITE : NC_WRITE,
                       hints, &id);
  MPI_Info_free(&hints);
  check(status == NC_ENULLPAD ? NC_NOERR : status);
  id_ = id;
}

ParallelFile::~ParallelFile() {
  // Closing blocks until all ranks close. After an error of this rank alone they never would.
  const bool may_be_alone = comm_.size() > 1 && std::uncaught_exceptions() > 0 && !have_all_failed_;
  if (id_ >= 0 && !may_be_alone) ncmpi_close(id_);
  std::error_code ignored;
  if (mode_ == Mode::create && comm_.is_root()) std::filesystem::remove(partial_, ignored);
}

void ParallelFile::close() {
  comm_.barrier();
  check(ncmpi_close(std::exchange(id_, -1)));
  if (mode_ == Mode::create) comm_.on_root([&] { publish(path_); });
}

void ParallelFile::check(int status) const {
  try {
    comm_.agree([&] { check_alone(status); });
  } catch (const Error&) {
    have_all_failed_ = true;
    throw;
  }
}

void ParallelFile::check_alone(int status) const {
  if (status == NC_NOERR) return;
  if (mode_ == Mode::read) reject_unreadable(path_, ncmpi_strerror(status));
  std::error_code unknown;
  const bool is_full =
      std::filesystem::space(std::filesystem::absolute(path_).parent_path(), unknown).available <
      1 << 20;
  fail("cannot write '{}': {}", path_.string(),
       is_full ? "the disk is full" : ncmpi_strerror(status));
}

void ParallelFile::begin_independent() {
  meet_ranks(comm_.handle());
  check(ncmpi_begin_indep_data(id_));
}

void ParallelFile::put_alone(int variable, const std::vector<Index>& start,
                             const std::vector<Index>& count, const void* values) {
  const Piece slab{{start.begin(), start.end()}, {count.begin(), count.end()}, 0};
  check_alone(ncmpi_put_vara(id_, variable, slab.start.data(), slab.count.data(), values, 0,
                             MPI_DATATYPE_NULL));
}

void ParallelFile::get_alone(int variable, const std::vector<Index>& start,
                             const std::vector<Index>& count, void* values) const {
  const Piece slab{{start.begin(), start.end()}, {count.begin(), count.end()}, 0};
  check_alone(ncmpi_get_vara(id_, variable, slab.start.data(), slab.count.data(), values, 0,
                             MPI_DATATYPE_NULL));
}

std::vector<Range> ParallelFile::extents(int variable) const {
  const Storage storage = storage_of(id_, variable);
  std::vector<Range> ranges(storage.records);
  for (Index record = 0; record < storage.records; ++record) {
    const Index begin = storage.offset + record * storage.record_step;
    ranges[record] = {begin, begin + Index(storage.bytes)};
  }
  return ranges;
}

void ParallelFile::require_complete() const {
  MPI_Offset header = 0;
  int variables = 0;
  ncmpi_inq_header_size(id_, &header);
  ncmpi_inq_nvars(id_, &variables);
  auto needed = double(header);
  for (int variable = 0; variable < variables; ++variable) {
    const Storage storage = storage_of(id_, variable);
    if (storage.records == 0) continue;
    const double last = double(storage.records - 1) * double(storage.record_step);
    needed = std::max(needed, double(storage.offset) + last + storage.bytes);
  }
  comm_.on_root([&] {
    if (const auto size = std::filesystem::file_size(path_); double(size) < needed) {
      reject("'{}' is truncated: it has {} bytes, but its header describes {:.0f}", path_.string(),
             size, needed);
    }
  });
}

// Definitions are the same on all ranks, so their errors wait for one check at the end.

int ParallelFile::add_dimension(const std::string& name, Index length) {
  int dimension = -1;
  if (definition_status_ == NC_NOERR)
    definition_status_ = ncmpi_def_dim(id_, name.c_str(), length, &dimension);
  return dimension;
}

int ParallelFile::add_variable(const std::string& name, Type type,
                               const std::vector<int>& dimensions) {
  int variable = -1;
  if (definition_status_ != NC_NOERR) return variable;
  definition_status_ = ncmpi_def_var(id_, name.c_str(), netcdf_type(type), int(dimensions.size()),
                                     dimensions.data(), &variable);
  return variable;
}

void ParallelFile::set_attribute(int variable, const std::string& name, const std::string& text) {
  if (definition_status_ != NC_NOERR) return;
  definition_status_ =
      ncmpi_put_att_text(id_, variable, name.c_str(), std::ssize(text), text.data());
}

void ParallelFile::set_attribute(int variable, const std::string& name, Type type,
                                 const std::vector<double>& values) {
  if (definition_status_ != NC_NOERR) return;
  definition_status_ = ncmpi_put_att_double(id_, variable, name.c_str(), netcdf_type(type),
                                            std::ssize(values), values.data());
}

void ParallelFile::end_definitions() {
  check(definition_status_);
  check(ncmpi_enddef(id_));
}

template <class Value>
void ParallelFile::put(int variable, const std::vector<Index>& start,
                       const std::vector<Index>& count, const Value* values) {
  Piece whole{{start.begin(), start.end()}, {count.begin(), count.end()}, 1};
  for (const Index length : count) whole.size *= length;
  std::vector<Piece> pieces;
  if (whole.size > 0) cut(whole, 0, comm_.message_bytes() / 8, pieces);
  // Every rank makes the same number of calls; PnetCDF checks `start` even of an empty one.
  const std::vector<MPI_Offset> zeros(start.size() + 1);
  pieces.resize(comm_.max(std::ssize(pieces)), {zeros, zeros, 0});
  meet_ranks(comm_.handle());
  int status = NC_NOERR;
  Index done = 0;
  for (const Piece& piece : pieces) {
    const int result = ncmpi_put_vara_all(id_, variable, piece.start.data(), piece.count.data(),
                                          values + done, piece.size, mpi_type(values));
    if (status == NC_NOERR) status = result;
    done += piece.size;
  }
  check(status);
}

using Extent = const std::vector<Index>&;
template void ParallelFile::put(int, Extent, Extent, const double*);
template void ParallelFile::put(int, Extent, Extent, const std::int32_t*);
template void ParallelFile::put(int, Extent, Extent, const char*);

}  // namespace kalmia
