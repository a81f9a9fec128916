#include "io/checkpoint/checkpoint_file.hpp"

#include <endian.h>
#include <pnetcdf.h>

#include <charconv>

#include "core/files.hpp"
#include "io/checkpoint/checksum.hpp"
#include "io/raw_file.hpp"

namespace kalmia {
namespace {

namespace fs = std::filesystem;
using Type = ParallelFile::Type;

constexpr Index word_bytes = 8;
/// Small enough for PnetCDF to swap a piece's bytes within the cache.
constexpr Index piece_values = Index{1} << 17;

/// Variables are numbered as they are defined; the seal follows the matrices.
constexpr int text_variable = 0, numbers_variable = 1, first_matrix = 2;

std::string matrix_name(Index place) { return fmt::format("ensemble_{}", place); }

/// The metadata as two arrays. Each word of the text is its length, a colon, and its bytes.
struct FlatCatalogue {
  std::string text;
  std::vector<double> numbers;
};

FlatCatalogue flatten(const CheckpointMetadata& metadata) {
  FlatCatalogue flat;
  const auto add = [&](const std::string& word) {
    flat.text += fmt::format("{}:{}", word.size(), word);
  };
  add(std::to_string(metadata.texts.size()));
  for (const auto& [name, words] : metadata.texts) {
    add(name);
    add(std::to_string(words.size()));
    for (const std::string& word : words) add(word);
  }
  add(std::to_string(metadata.numbers.size()));
  for (const auto& [name, values] : metadata.numbers) {
    add(name);
    add(std::to_string(values.size()));
    flat.numbers.insert(flat.numbers.end(), values.begin(), values.end());
  }
  flat.numbers.push_back(0);  // NetCDF has no empty variables
  return flat;
}

CheckpointMetadata unflatten(const FlatCatalogue& flat) {
  const auto count_in = [](std::string_view digits, std::size_t most) {
    std::size_t count = 0;
    const auto result = std::from_chars(digits.data(), digits.data() + digits.size(), count);
    if (result.ec != std::errc() || count > most) fail("its catalogue is malformed");
    return count;
  };
  std::string_view text = flat.text;
  const auto word = [&] {
    const std::string_view digits = text.substr(0, text.find(':'));
    text.remove_prefix(std::min(text.size(), digits.size() + 1));
    const std::string_view found = text.substr(0, count_in(digits, text.size()));
    text.remove_prefix(found.size());
    return std::string(found);
  };
  const auto count = [&] { return count_in(word(), flat.text.size()); };

  CheckpointMetadata metadata;
  for (std::size_t lists = count(); lists > 0; --lists) {
    std::vector<std::string>& words = metadata.texts[word()];
    for (std::size_t left = count(); left > 0; --left) words.push_back(word());
  }
  std::span<const double> numbers = flat.numbers;
  for (std::size_t lists = count(); lists > 0; --lists) {
    std::vector<double>& values = metadata.numbers[word()];
    const auto taken = numbers.first(count_in(word(), numbers.size()));
    values.assign(taken.begin(), taken.end());
    numbers = numbers.subspan(taken.size());
  }
  return metadata;
}

/// Of the first bytes of a file, as big-endian words, the last filled up with zeros.
Index front_checksum(const RawFile& file, Index bytes) {
  Checksum checksum;
  std::vector<std::uint64_t> words;
  for (Index done = 0; done < bytes; done += piece_values * word_bytes) {
    const Index count = std::min(piece_values * word_bytes, bytes - done);
    words.assign(divide_up(count, word_bytes), 0);
    file.read(done, std::as_writable_bytes(std::span(words)).first(count));
    for (Index i = 0; i < std::ssize(words); ++i)
      checksum.add(done / word_bytes + i, be64toh(words[i]));
  }
  return Index(checksum.value());
}

/// PnetCDF trusts a header, so it sees none that has not passed this.
void require_sealed(const fs::path& path) {
  const RawFile file(path, RawFile::Mode::read);
  std::array<std::uint64_t, 2> seal{};
  const Index body = file.size() - Index{sizeof seal};
  if (body > 0) file.read(body, std::as_writable_bytes(std::span(seal)));
  const auto front = Index(be64toh(seal[0]));
  if (front <= 0 || front > body) fail("it is truncated, or its end is damaged");
  if (front_checksum(file, front) != Index(be64toh(seal[1])))
    fail("the checksum of its header is wrong");
}

template <class Visit>
void for_each_piece(Index size, const Communicator& comm, Visit visit) {
  const Index step = std::min(piece_values, comm.message_bytes() / word_bytes);
  for (Index done = 0; done < size; done += step) visit(done, std::min(step, size - done));
}

/// Calls visit(global row, place in the block, count) for each piece of this rank's block.
template <class Visit>
void for_each_piece(const FileOrder& order, Visit visit) {
  Index place = 0;
  for (const Range run : order.runs()) {
    for_each_piece(run.size(), order.comm(), [&](Index first, Index count) {
      visit(run.begin + first, place + first, count);
    });
    place += run.size();
  }
}

/// Each rank opens the file for itself: MPI-IO's collective calls spin, which takes seconds when
/// ranks share cores, and blocks this long need no aggregating.
class Writer {
 public:
  /// The creator comes first, and the others once it has made the file.
  Writer(const fs::path& path, bool is_creator, FileOrder& order, const FlatCatalogue& flat,
         const std::vector<const Matrix*>& matrices)
      : file_(Communicator::view(MPI_COMM_SELF), is_creator ? path : partial_path(path),
              is_creator ? ParallelFile::Mode::create : ParallelFile::Mode::update),
        raw_(partial_path(path), RawFile::Mode::write),
        order_(order),
        is_lead_(order.comm().is_root()),
        flat_(flat),
        seal_(first_matrix + int(matrices.size())) {
    if (is_creator) define(matrices);
    file_.begin_independent();
  }

  void reserve() const { raw_.reserve(extent(seal_).end); }
  void sync() const { raw_.sync(); }

  /// Collective on the order's communicator. A rank that cannot write still passes on its rows.
  void put_matrices(const std::vector<const Matrix*>& matrices) {
    std::exception_ptr thrown;
    for (std::size_t place = 0; place < matrices.size(); ++place) {
      Checksum checksum;
      for (Index member = 0; member < matrices[place]->columns(); ++member) {
        const std::span<const double> block = order_.to_block(matrices[place]->column(member));
        try {
          if (!thrown) put_block(first_matrix + int(place), member, block, checksum);
        } catch (const Error&) {
          thrown = std::current_exception();
        }
      }
      checksums_.push_back(Index(checksum.total(order_.comm())));
    }
    order_.comm().agree([&] {
      if (thrown) std::rethrow_exception(thrown);
    });
  }

  /// Each rank by itself.
  void finish() {
    if (is_lead_) {
      put_list(text_variable, flat_.text);
      put_list(numbers_variable, flat_.numbers);
      const Index front = extent(numbers_variable).end;
      checksums_.insert(checksums_.end(), {front, front_checksum(raw_, front)});
      put_list(seal_, checksums_);
      written.insert(written.end(), {{0, front}, extent(seal_)});
    }
    raw_.sync();
  }

  /// The creator's publishes the file.
  void close() { file_.close(); }
  Index data_offset() const { return extent(seal_).begin; }

  std::vector<Range> written;

 private:
  void define(const std::vector<const Matrix*>& matrices) {
    const auto add_list = [&](const std::string& name, Type type, Index size) {
      file_.add_variable(name, type, {file_.add_dimension(name + "_length", size)});
    };
    file_.set_attribute(ParallelFile::global, "title", "Kalmia checkpoint");
    file_.set_attribute(ParallelFile::global, "format_version", Type::int32, {checkpoint_version});
    add_list("catalogue", Type::text, std::ssize(flat_.text));
    add_list("numbers", Type::float64, std::ssize(flat_.numbers));
    const int row = file_.add_dimension("row", order_.global_rows());
    for (Index place = 0; place < std::ssize(matrices); ++place) {
      const int member =
          file_.add_dimension(fmt::format("member_{}", place), matrices[place]->columns());
      file_.add_variable(matrix_name(place), Type::float64, {member, row});
    }
    add_list("seal", Type::int64, std::ssize(matrices) + 2);
    file_.end_definitions();
  }

  Range extent(int variable) const { return file_.extents(variable)[0]; }

  template <class List>
  void put_list(int variable, const List& list) {
    for_each_piece(std::ssize(list), order_.comm(), [&](Index first, Index count) {
      file_.put_alone(variable, {first}, {count}, &list[first]);
    });
  }

  void put_block(int variable, Index member, std::span<const double> block, Checksum& checksum) {
    const Index start = extent(variable).begin;
    for_each_piece(order_, [&](Index row, Index first, Index count) {
      const Index place = member * order_.global_rows() + row;
      checksum.add(place, block.subspan(first, count));
      file_.put_alone(variable, {member, row}, {1, count}, &block[first]);
      written.push_back({start + place * word_bytes, start + (place + count) * word_bytes});
      if (count >= piece_values / 8) raw_.start_sync(written.back());
    });
  }

  ParallelFile file_;
  RawFile raw_;
  FileOrder& order_;
  bool is_lead_;
  const FlatCatalogue& flat_;
  int seal_;
  std::vector<Index> checksums_;
};

}  // namespace

std::vector<Range> write_checkpoint(const fs::path& path, const Communicator& writers,
                                    FileOrder& order, const CheckpointMetadata& metadata,
                                    const std::vector<const Matrix*>& matrices) {
  const Communicator& world = order.comm();
  FlatCatalogue flat = world.is_root() ? flatten(metadata) : FlatCatalogue{};
  world.broadcast(flat.text);  // every group's file gets the same header
  flat.numbers.resize(world.max(std::ssize(flat.numbers)));
  std::optional<Writer> writer;
  world.agree([&] {
    if (!writers.is_root()) return;
    writer.emplace(path, true, order, flat, matrices);
    if (writers.size() == world.size()) writer->reserve();
    if (writers.size() > 1) writer->sync();  // for other nodes to see the header
  });
  world.agree([&] {
    if (!writer) writer.emplace(path, false, order, flat, matrices);
  });
  if (world.min(writer->data_offset()) != world.max(writer->data_offset()))
    fail("the nodes align '{}' differently. Use one kind of file system on all.", path.string());
  writer->put_matrices(matrices);
  world.agree([&] {
    if (!writers.is_root()) writer->close();
    writer->finish();
  });
  world.agree([&] {
    if (!writers.is_root()) return;
    writer->close();
    sync_directory(fs::absolute(path).parent_path());
  });
  return writer->written;
}

CheckpointReader::CheckpointReader(const Communicator& comm, const fs::path& path) : comm_(comm) {
  comm.on_root([&] { require_sealed(path); });
  int version = 0;
  comm.agree([&] {
    file_.emplace(Communicator::view(MPI_COMM_SELF), path, ParallelFile::Mode::read);
    file_->check(ncmpi_get_att_int(file_->id(), NC_GLOBAL, "format_version", &version));
    file_->begin_independent();
  });
  if (version > checkpoint_version) {
    reject(
        "the checkpoint '{}' has format version {}, but this release reads up to {}. Resume "
        "with the release that wrote it.",
        path.string(), version, checkpoint_version);
  }
  FlatCatalogue flat;
  const auto get_list = [&](const std::string& name, auto& list) {
    comm.on_root([&] {
      const std::pair<int, Index> found = find(name);
      list.resize(found.second / sizeof list[0]);
      for_each_piece(std::ssize(list), comm, [&](Index first, Index count) {
        file_->get_alone(found.first, {first}, {count}, &list[first]);
      });
    });
    comm.broadcast(list);
  };
  get_list("catalogue", flat.text);
  get_list("numbers", flat.numbers);
  get_list("seal", seal_);
  metadata_ = unflatten(flat);
}

/// A variable's number and its size in bytes.
std::pair<int, Index> CheckpointReader::find(const std::string& variable) const {
  int id = -1;
  if (ncmpi_inq_varid(file_->id(), variable.c_str(), &id) != NC_NOERR)
    fail("it lacks the variable '{}'", variable);
  return {id, file_->extents(id).at(0).size()};
}

void CheckpointReader::read(Index place, FileOrder& order, Matrix& values) {
  const int variable = find(matrix_name(place)).first;
  std::vector<double> block(order.block_size());
  Checksum checksum;
  for (Index member = 0; member < values.columns(); ++member) {
    comm_.agree([&] {
      for_each_piece(order, [&](Index row, Index first, Index count) {
        file_->get_alone(variable, {member, row}, {1, count}, &block[first]);
        checksum.add(member * order.global_rows() + row, std::span(block).subspan(first, count));
      });
    });
    order.from_block(block, values.column(member));
  }
  if (Index(checksum.total(comm_)) != seal_.at(place))
    fail("the checksum of {} is wrong", matrix_name(place));
}

}  // namespace kalmia
