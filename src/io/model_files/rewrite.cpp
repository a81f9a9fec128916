#include "io/model_files/rewrite.hpp"

#include <optional>

#include "core/files.hpp"
#include "io/model_files/encoding.hpp"
#include "io/raw_file.hpp"

namespace kalmia::model_files {
namespace {

/// How many NetCDF-4 files are written side by side, each by a rank of its own.
constexpr Index most_writers = 16;

/// Copies a file to a new one but for the `holes`, which read as zeros until they are written.
void copy_except(const std::filesystem::path& from, const std::filesystem::path& to,
                 std::vector<Range> holes) {
  const RawFile source(from, RawFile::Mode::read);
  RawFile copy(to, RawFile::Mode::write);
  const Index size = source.size();
  copy.reserve(size);  // which also makes the writes faster
  std::ranges::sort(holes, {}, &Range::begin);
  holes.push_back({size, size});
  std::vector<std::byte> buffer(1 << 18);
  Index done = 0;
  for (const Range& hole : holes) {
    while (done < hole.begin) {
      const auto part = std::span(buffer).first(std::min(hole.begin - done, std::ssize(buffer)));
      source.read(done, part);
      copy.write(done, part);
      done += std::ssize(part);
    }
    done = hole.end;
  }
  copy.close();
  std::error_code error;
  std::filesystem::resize_file(to, size, error);
  if (error) fail("cannot write '{}': {}", to.string(), error.message());
}

/// Turns this rank's values of one field into what one file stores.
class Encoder {
 public:
  Encoder(const ModelFile& input, const StoredField& stored, const Ensemble& ensemble,
          const Field& field, Range columns, Index first_member, Written what)
      : variable_(counterpart(input, *stored.variable)),
        encoding_(variable_),
        what_(what),
        order_{stored.placement, columns, ensemble.layout->rows()},
        is_missing_(ensemble.layout->is_missing.data() + field.first_row) {
    ensemble.view().visit([&]<class Held>(PanelOf<Held> held) {
      if constexpr (std::is_same_v<Held, const float>) {
        singles_ = held[first_member] + field.first_row;
      } else {
        values_ = held[first_member] + field.first_row;
      }
    });
  }

  const Variable& variable() const { return variable_; }
  const FieldOrder& order() const { return order_; }
  Index bytes() const { return encoding_.bytes(); }

  /// The slab as it is to be stored: in the ensemble itself, or else in `buffer`.
  const char* encode(const Slab& slab, std::vector<char>& buffer, Index& clamped) const {
    const std::vector<Run> runs = order_.runs(slab);
    if (what_ == Written::increments) return encode_increments(slab, runs, buffer, clamped);
    if (singles_ != nullptr) return encode_singles(slab, runs, buffer, clamped);
    const double* first = values_ + runs[0].value;
    if (encoding_.is_plain() && is_dense(runs) && encoding_.are_ordinary(first, slab.size()))
      return reinterpret_cast<const char*>(first);
    buffer.resize(std::max(std::ssize(buffer), slab.size() * bytes()));
    if (encoding_.is_packed()) variable_.file->read(variable_, slab, buffer.data());
    for (const Run& run : runs)
      clamped += encoding_.encode(values_, is_missing_, run, buffer.data());
    return buffer.data();
  }

 private:
  /// A value that the analysis has left alone keeps the digits that single precision lacks.
  double analysed(const Run& run, Index i, double input) const {
    const Index place = run.value + i * run.value_step;
    if (singles_ == nullptr) return values_[place];
    const bool is_left = is_missing_[run.row + i * run.row_step] != 0;
    return is_left || singles_[place] == float(input) ? input : singles_[place];
  }

  const char* encode_singles(const Slab& slab, const std::vector<Run>& runs,
                             std::vector<char>& buffer, Index& clamped) const {
    buffer.resize(std::max(std::ssize(buffer), slab.size() * bytes()));
    variable_.file->read(variable_, slab, buffer.data());
    std::vector<double> values;
    std::vector<std::uint8_t> is_left;
    for (const Run& run : runs) {
      const Run line{.stored = run.stored, .count = run.count};
      values.resize(run.count);
      is_left.resize(run.count);
      encoding_.decode(buffer.data(), line, values.data(), is_left.data());
      for (Index i = 0; i < run.count; ++i) {
        values[i] = analysed(run, i, values[i]);
        is_left[i] = is_missing_[run.row + i * run.row_step];
      }
      clamped += encoding_.encode(values.data(), is_left.data(), line, buffer.data());
    }
    return buffer.data();
  }

  /// Where the input has a missing value, so has the increment.
  const char* encode_increments(const Slab& slab, const std::vector<Run>& runs,
                                std::vector<char>& buffer, Index& clamped) const {
    buffer.resize(std::max(std::ssize(buffer), slab.size() * bytes()));
    variable_.file->read(variable_, slab, buffer.data());
    const Encoding increments = encoding_.of_increments();
    for (const Run& run : runs) {
      const Run line{.stored = run.stored, .count = run.count};
      std::vector<double> values(run.count);
      std::vector<std::uint8_t> is_gap(run.count);
      encoding_.decode(buffer.data(), line, values.data(), is_gap.data());
      for (Index i = 0; i < run.count; ++i) {
        if (is_gap[i] != 0 && increments.means_missing(values[i] - encoding_.offset())) continue;
        is_gap[i] = 0;
        const bool is_left = is_missing_[run.row + i * run.row_step] != 0;
        values[i] = is_left ? 0 : analysed(run, i, values[i]) - values[i];
      }
      clamped += increments.encode(values.data(), is_gap.data(), line, buffer.data());
    }
    return buffer.data();
  }

  const Variable& variable_;
  Encoding encoding_;
  Written what_;
  FieldOrder order_;
  const double* values_ = nullptr;  // one of these two
  const float* singles_ = nullptr;
  const std::uint8_t* is_missing_;
};

class Rewriter {
 public:
  Rewriter(Communicator comm, const MemberFiles& inputs,
           const std::vector<std::filesystem::path>& outputs,
           const std::vector<StoredField>& fields, const Ensemble& ensemble, Written what)
      : inputs_(inputs),
        outputs_(outputs),
        fields_(fields),
        ensemble_(ensemble),
        what_(what),
        comm_(std::move(comm)),
        clamped_(fields.size()) {}

  std::vector<Index> write() {
    const Index count = std::ssize(inputs_.groups());
    comm_.agree([&] {
      for (Index f = comm_.rank(); f < count; f += comm_.size()) copy_the_rest(f);
    });
    if (inputs_.first().is_classic() || comm_.size() == 1) {
      // Each rank starts at another file, so that they do not queue for the same one.
      const Index first = share_of(count, comm_.size(), comm_.rank()).begin;
      comm_.agree([&] {
        for (Index f = 0; f < count; ++f) write_own_columns((first + f) % count);
      });
    } else {
      const Index writers = std::min<Index>(most_writers, comm_.size());
      for (Index f = 0; f < count; f += writers) write_gathered({f, std::min(count, f + writers)});
    }
    return clamped_;
  }

 private:
  Encoder encoder(const ModelFile& input, Index file, std::size_t field) const {
    return {input,
            fields_[field],
            ensemble_,
            ensemble_.layout->fields[field],
            share_of_columns(comm_, fields_[field].placement, comm_.rank()),
            file,
            what_};
  }

  void copy_the_rest(Index file) const {
    const auto opened = inputs_.open(file);
    const ModelFile& input = *opened;
    std::vector<Range> holes;
    for (const StoredField& field : fields_) {
      const Variable& variable = counterpart(input, *field.variable);
      if (!input.is_classic() || field.placement.whole.size() < variable.whole().size()) continue;
      for (const Range& extent : input.extents(variable)) holes.push_back(extent);
    }
    // A model that checks a restart's checksum would stop at the old one.
    std::vector<const char*> stale{"checksum"};
    if (what_ == Written::increments)
      stale.insert(stale.end(), not_of_increments.begin(), not_of_increments.end());
    std::vector<std::string> outdated;
    for (const StoredField& field : fields_) {
      const Variable& variable = counterpart(input, *field.variable);
      if (std::ranges::any_of(stale,
                              [&](const char* name) { return variable.attribute_type(name) != 0; }))
        outdated.push_back(variable.name);
    }
    const Paths copies = partial_files(file);
    for (std::size_t part = 0; part < copies.size(); ++part) {
      copy_except(inputs_.groups()[file][part], copies[part], holes);
      if (!outdated.empty()) remove_attributes(copies[part], outdated, stale);
    }
  }

  Paths partial_files(Index member) const {
    const Index each = std::ssize(inputs_.groups()[0]);
    Paths paths;
    for (Index part = 0; part < each; ++part)
      paths.push_back(partial_path(outputs_[member * each + part]));
    return paths;
  }

  void write_own_columns(Index file) {
    const auto input = inputs_.open(file);
    using Access = ModelFile::Access;
    ModelFile output(partial_files(file),
                     comm_.size() == 1 ? Access::write_alone : Access::write_shared);
    std::vector<char> buffer;
    for (std::size_t field = 0; field < fields_.size(); ++field) {
      const Encoder source = encoder(*input, file, field);
      const Variable& target = counterpart(output, source.variable());
      for_each_part(target, source.order(), comm_.message_bytes(), [&](const Slab& slab) {
        output.write(target, slab, source.encode(slab, buffer, clamped_[field]));
      });
      input->release(source.variable());
      output.release(target);
    }
    output.close();
  }

  /// HDF5 allows one writer. Rank r writes file batch.begin + r, a block of whole chunks at a time,
  /// so each chunk is compressed once and the file does not depend on the number of ranks.
  void write_gathered(Range batch) {
    std::vector<std::shared_ptr<const ModelFile>> inputs;
    std::optional<ModelFile> output;
    comm_.agree([&] {
      for (Index f = batch.begin; f < batch.end; ++f) inputs.push_back(inputs_.open(f));
      if (const Index mine = batch.begin + comm_.rank(); mine < batch.end)
        output.emplace(partial_files(mine), ModelFile::Access::write_alone);
    });
    for (std::size_t field = 0; field < fields_.size(); ++field) {
      std::vector<Encoder> sources;
      comm_.agree([&] {
        for (Index f = 0; f < batch.size(); ++f)
          sources.push_back(encoder(*inputs[f], batch.begin + f, field));
      });
      const Placement& placement = fields_[field].placement;
      std::vector<std::vector<Slab>> boxes(comm_.size());
      for (int rank = 0; rank < comm_.size(); ++rank)
        boxes[rank] = placement.boxes(share_of_columns(comm_, placement, rank));
      for_each_block(
          placement.whole, block_shape(*fields_[field].variable, placement, block_bytes),
          [&](const Slab& block) { gather(block, boxes, sources, output, clamped_[field]); });
      comm_.agree([&] {
        for (const Encoder& source : sources) source.variable().file->release(source.variable());
        if (output) output->release(counterpart(*output, *fields_[field].variable));
      });
    }
    comm_.agree([&] {
      if (output) output->close();
    });
  }

  void gather(const Slab& block, const std::vector<std::vector<Slab>>& boxes,
              const std::vector<Encoder>& sources, std::optional<ModelFile>& output,
              Index& clamped) const {
    std::vector<std::vector<char>> outgoing(sources.size());
    comm_.agree([&] {
      std::vector<char> buffer;
      for (std::size_t writer = 0; writer < sources.size(); ++writer) {
        for (const Slab& part : parts_in(block, boxes[comm_.rank()])) {
          const char* stored = sources[writer].encode(part, buffer, clamped);
          outgoing[writer].insert(outgoing[writer].end(), stored,
                                  stored + part.size() * sources[writer].bytes());
        }
      }
    });

    const Index bytes = output ? sources[comm_.rank()].bytes() : 0;
    std::vector<char> arrived(block.size() * bytes);
    std::vector<Slab> parts;
    Transfers transfers(comm_);
    Index place = 0;
    for (int rank = 0; output && rank < comm_.size(); ++rank) {
      const Index first = place;
      for (const Slab& part : parts_in(block, boxes[rank])) {
        parts.push_back(part);
        place += part.size() * bytes;
      }
      transfers.receive(rank, arrived.data() + first, place - first);
    }
    for (int writer = 0; writer < std::ssize(outgoing); ++writer)
      transfers.send(writer, outgoing[writer].data(), std::ssize(outgoing[writer]));
    transfers.wait();

    comm_.agree([&] {
      if (!output) return;
      std::vector<char> whole(arrived.size());
      const char* next = arrived.data();
      for (const Slab& part : parts) {
        insert(part, next, block, whole.data(), bytes);
        next += part.size() * bytes;
      }
      output->write(counterpart(*output, sources[comm_.rank()].variable()), block, whole.data());
    });
  }

  const MemberFiles& inputs_;
  const std::vector<std::filesystem::path>& outputs_;
  const std::vector<StoredField>& fields_;
  const Ensemble& ensemble_;
  Written what_;
  Communicator comm_;
  std::vector<Index> clamped_;
};

}  // namespace

std::vector<Index> rewrite(const Communicator& sharers, const MemberFiles& inputs,
                           const std::vector<std::filesystem::path>& outputs,
                           const std::vector<StoredField>& fields, const Ensemble& ensemble,
                           Written what) {
  return Rewriter(sharers, inputs, outputs, fields, ensemble, what).write();
}

}  // namespace kalmia::model_files
