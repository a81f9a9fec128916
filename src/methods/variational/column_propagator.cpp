#include "methods/variational/column_propagator.hpp"

#include "coupling/linear_model.hpp"
#include "coupling/model.hpp"

namespace kalmia {
namespace {

constexpr Index buffer_columns = 32;

/// Calls visit(field, columns, offset) for the fields laid end to end, and returns their size.
template <class Visit>
Index for_each_field(const TileMemory& memory, Visit visit) {
  Index offset = 0;
  for (Index field = 0; field < memory.fields(); ++field) {
    visit(field, memory.shape(field).columns(), offset);
    offset += memory.shape(field).points();
  }
  return offset;
}

void read_tile(const TileMemory& memory, std::vector<double>& values) {
  values.resize(for_each_field(memory, [](Index, Index, Index) {}));
  for_each_field(memory, [&](Index field, Index columns, Index offset) {
    memory.read(field, {0, columns}, values.data() + offset, columns);
  });
}

void write_tile(const TileMemory& memory, const std::vector<double>& values) {
  for_each_field(memory, [&](Index field, Index columns, Index offset) {
    memory.write(field, {0, columns}, values.data() + offset, columns);
  });
}

/// This rank's tile of a state, on every task.
std::vector<double> tile_of(Model& model, const Vector& state) {
  const TileMemory memory = model.fields.blank_copy();
  model.load(state, Assignment(model.split.tasks, 0), memory);
  std::vector<double> values;
  read_tile(memory, values);
  return values;
}

}  // namespace

ColumnPropagator::ColumnPropagator(const Context& context, FullCovariance& p)
    : context_(context),
      p_(p),
      columns_by_rank_(context.world.gather_one(p.blocks().local().columns())) {
  Vector places(context.layout->rows(), 1);
  std::ranges::copy(p.places(), places.data());
  const std::vector<double> tile = tile_of(*context.model, places);
  std::vector<Index> mine;
  for (Index i = 0; i < std::ssize(tile); ++i) {
    if (tile[i] < 0) continue;
    slots_.push_back({i, Index(tile[i])});
    buffer_slots_.push_back({i, std::ssize(mine)});
    mine.push_back(Index(tile[i]));
  }
  const TaskSplit& split = context.model->split;
  if (split.tasks == context.world.size()) return;
  for (int rank = 0; rank < split.ranks_per_task; ++rank)
    context.world.broadcast(places_by_tile_.emplace_back(mine), rank);
}

void ColumnPropagator::propagate(const Window& stretch, const Vector& reference) {
  Model& model = *context_.model;
  model.load(reference, Assignment(model.split.tasks, 0), model.fields);
  reference_ = model.fields.save();
  try {
    multiply(stretch);
    p_.transpose();
    multiply(stretch);
  } catch (const Error& error) {
    throw linear_model_error(error, "tangent-linear", stretch);
  }
}

void ColumnPropagator::step(const Window& stretch, std::span<const Slot> slots, double* column) {
  const Model& model = *context_.model;
  model.fields.restore(reference_);  // the callback may have advanced it
  model.after_load({0, stretch.cycle, stretch.start, stretch.end});
  perturbation_.assign(std::ssize(reference_) - model.fields.carried_words(), 0);
  for (const auto [in_tile, place] : slots) perturbation_[in_tile] = column[place];
  write_tile(model.perturbations, perturbation_);
  context_.callbacks.tangent({0, stretch.cycle, stretch.start, stretch.end});
  read_tile(model.perturbations, perturbation_);
  for (const auto [in_tile, place] : slots) column[place] = perturbation_[in_tile];
}

void ColumnPropagator::multiply(const Window& stretch) {
  Matrix& columns = p_.blocks().local();
  if (places_by_tile_.empty()) {
    return context_.world.agree([&] {
      for (Index j = 0; j < columns.columns(); ++j) step(stretch, slots_, columns.column(j).data());
    });
  }
  const Communicator& task = context_.model->split.task_comm;
  for (Index round = 0; round * buffer_columns < std::ranges::max(columns_by_rank_); ++round) {
    std::vector<PackedColumns> buffers = hand_out(round);
    context_.world.agree([&] {
      for (PackedColumns& buffer : buffers) {
        for (Index j = 0; j < buffer.values.columns(); ++j)
          task.agree([&] { step(stretch, buffer_slots_, buffer.values.column(j).data()); });
      }
    });
    take_back(round, buffers);
  }
}

Range ColumnPropagator::batch_of(int holder, Index round) const {
  return overlap({round * buffer_columns, (round + 1) * buffer_columns},
                 {0, columns_by_rank_[holder]});
}

Index ColumnPropagator::task_of(int holder) const {
  const TaskSplit& split = context_.model->split;
  return holder < split.model_ranks() ? holder / split.ranks_per_task : holder % split.tasks;
}

std::vector<ColumnPropagator::PackedColumns> ColumnPropagator::hand_out(Index round) {
  const TaskSplit& split = context_.model->split;
  Transfers transfers(context_.world, buffer_tag);
  std::vector<PackedColumns> buffers;
  for (int holder = 0; holder < context_.world.size(); ++holder) {
    if (task_of(holder) != split.task) continue;
    buffers.push_back({holder, Matrix(std::ssize(slots_), batch_of(holder, round).size())});
    transfers.receive(holder, buffers.back().values.data(), buffers.back().values.size());
  }
  const Range batch = batch_of(context_.world.rank(), round);
  std::vector<Matrix> pieces;
  for (Index tile = 0; tile < split.ranks_per_task; ++tile) {
    const std::vector<Index>& places = places_by_tile_[tile];
    Matrix& piece = pieces.emplace_back(std::ssize(places), batch.size());
    for (Index j = 0; j < batch.size(); ++j) {
      for (Index i = 0; i < piece.rows(); ++i)
        piece(i, j) = p_.blocks().local()(places[i], batch.begin + j);
    }
    transfers.send(split.world_rank(task_of(context_.world.rank()), tile), piece.data(),
                   piece.size());
  }
  transfers.wait();
  return buffers;
}

void ColumnPropagator::take_back(Index round, const std::vector<PackedColumns>& buffers) {
  const TaskSplit& split = context_.model->split;
  const Range batch = batch_of(context_.world.rank(), round);
  Transfers transfers(context_.world, buffer_tag);
  std::vector<Matrix> pieces;
  for (Index tile = 0; tile < split.ranks_per_task; ++tile) {
    Matrix& piece = pieces.emplace_back(std::ssize(places_by_tile_[tile]), batch.size());
    transfers.receive(split.world_rank(task_of(context_.world.rank()), tile), piece.data(),
                      piece.size());
  }
  for (const auto& [holder, values] : buffers) transfers.send(holder, values.data(), values.size());
  transfers.wait();
  // The first tile comes last: every tile has the parameters, and its copy is the one that counts.
  for (Index tile = split.ranks_per_task - 1; tile >= 0; --tile) {
    for (Index j = 0; j < batch.size(); ++j) {
      for (Index i = 0; i < pieces[tile].rows(); ++i)
        p_.blocks().local()(places_by_tile_[tile][i], batch.begin + j) = pieces[tile](i, j);
    }
  }
}

}  // namespace kalmia
