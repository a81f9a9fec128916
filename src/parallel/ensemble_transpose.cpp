#include "parallel/ensemble_transpose.hpp"

#include <numeric>
#include <utility>

namespace kalmia {
namespace {

/// What a link moves of one field, or of the carried words, which count as the field after the
/// last.
struct FieldPiece {
  Index field;
  Range in_tile;
  Index levels;
  Index first_row;     // in the share
  Index level_stride;  // there
  Index offset;        // in the message
};

/// Calls visit(piece) for each that is not empty, and returns the size of the message.
template <class Visit>
Index for_each_piece(const Layout& layout, const Link& link, Visit visit) {
  Index offset = 0;
  const auto add = [&](Index f, const Link::Piece& piece, Index levels, Range rows) {
    if (piece.in_tile.size() == 0) return;
    visit(FieldPiece{f, piece.in_tile, levels, rows.begin + piece.first_in_share,
                     rows.size() / levels, offset});
    offset += piece.in_tile.size() * levels;
  };
  for (Index f = 0; f < std::ssize(layout.fields); ++f) {
    const Field& field = layout.fields[f];
    add(f, link.pieces[field.grid], layout.grid_of(field).levels, layout.rows_of(field));
  }
  if (layout.carried_size > 0)
    add(std::ssize(layout.fields), link.pieces.back(), 1, layout.carried_rows());
  return offset;
}

/// Calls copy(row of the share, place in the message, count) for each level of each piece.
template <class Copy>
void for_each_level(const Layout& layout, const Link& link, Copy copy) {
  for_each_piece(layout, link, [&](const FieldPiece& piece) {
    const Index count = piece.in_tile.size();
    for (Index level = 0; level < piece.levels; ++level)
      copy(piece.first_row + level * piece.level_stride, piece.offset + level * count, count);
  });
}

template <class Message>
void find_room(std::vector<Message>& messages, Matrix& buffer) {
  Index size = 0;
  for (const Message& message : messages) size += message.size;
  buffer.reshape(size, 1);
  double* next = buffer.data();
  for (Message& message : messages) message.values = std::exchange(next, next + message.size);
}

}  // namespace

EnsembleTranspose::EnsembleTranspose(const TaskSplit& split,
                                     const std::vector<std::vector<Index>>& columns,
                                     bool is_grouped)
    : split_(split) {
  const Index tiles = split.ranks_per_task;
  std::vector<std::vector<Index>> starts;
  for (const std::vector<Index>& counts : columns) {
    std::partial_sum(counts.begin(), counts.end(), starts.emplace_back(tiles + 1).begin() + 1);
  }
  const auto part = [&](Index grid, int tile, int holder) -> Range {
    const Index count = columns[grid][tile];
    if (split.filter_ranks > 0) {
      if (holder < split.model_ranks()) return {};
      const Range held =
          share_of(starts[grid].back(), split.filter_ranks, holder - split.model_ranks());
      return overlap({held.begin - starts[grid][tile], held.end - starts[grid][tile]}, {0, count});
    }
    if (!is_grouped) return share_of(count, split.world.size(), holder);
    return holder % tiles == tile ? share_of(count, split.tasks, holder / tiles) : Range{};
  };
  std::vector<Index> held(columns.size());
  const auto add_link = [&](int tile, int holder, std::vector<Link>& links) {
    Link link{tile, holder, {}};
    bool is_empty = true;
    for (Index grid = 0; grid < std::ssize(columns); ++grid) {
      const Range range = part(grid, tile, holder);
      link.pieces.push_back({range, held[grid]});
      if (&links == &share_links_) held[grid] += range.size();
      is_empty = is_empty && range.size() == 0;
    }
    if (!is_empty) links.push_back(std::move(link));
  };
  for (int holder = 0; holder < split.world.size() && split.is_model(); ++holder)
    add_link(split.task_comm.rank(), holder, tile_links_);
  for (int tile = 0; tile < tiles; ++tile) add_link(tile, split.world.rank(), share_links_);
}

Index EnsembleTranspose::message_size(const Layout& layout, const Link& link) {
  return for_each_piece(layout, link, [](const FieldPiece&) {});
}

void EnsembleTranspose::pack(const Layout& layout, const Link& link, const double* share,
                             double* message) {
  for_each_level(layout, link, [&](Index row, Index place, Index count) {
    std::copy_n(share + row, count, message + place);
  });
}

void EnsembleTranspose::unpack(const Layout& layout, const Link& link, const double* message,
                               double* share) {
  for_each_level(layout, link, [&](Index row, Index place, Index count) {
    std::copy_n(message + place, count, share + row);
  });
}

void EnsembleTranspose::pack(const Layout& layout, const Link& link, const TileMemory& memory,
                             double* message) {
  for_each_piece(layout, link, [&](const FieldPiece& piece) {
    memory.read(piece.field, piece.in_tile, message + piece.offset, piece.in_tile.size());
  });
}

void EnsembleTranspose::unpack(const Layout& layout, const Link& link, const double* message,
                               const TileMemory& memory) {
  for_each_piece(layout, link, [&](const FieldPiece& piece) {
    memory.write(piece.field, piece.in_tile, message + piece.offset, piece.in_tile.size());
  });
}

std::vector<EnsembleTranspose::Message> EnsembleTranspose::share_messages(
    const Layout& layout, const Assignment& assignment) {
  std::vector<Message> messages;
  for (const Link& link : share_links_) {
    const Index size = message_size(layout, link);
    for (Index task = 0; task < split_.tasks; ++task) {
      const int peer = split_.world_rank(task, link.tile);
      if (assignment[task] >= 0 && peer != split_.world.rank())
        messages.push_back({&link, peer, assignment[task], nullptr, size});
    }
  }
  if (!is_whole_share()) find_room(messages, share_buffer_);
  return messages;
}

std::vector<EnsembleTranspose::Message> EnsembleTranspose::tile_messages(
    const Layout& layout, const Assignment& assignment) {
  std::vector<Message> messages;
  for (const Link& link : tile_links_) {
    if (assignment[split_.task] < 0 || link.holder == split_.world.rank()) continue;
    messages.push_back(
        {&link, link.holder, assignment[split_.task], nullptr, message_size(layout, link)});
  }
  find_room(messages, tile_buffer_);
  return messages;
}

const Link* EnsembleTranspose::own_link(const Assignment& assignment) const {
  if (!split_.is_model() || assignment[split_.task] < 0) return nullptr;
  const auto found = std::ranges::find(share_links_, split_.task_comm.rank(), &Link::tile);
  return found == share_links_.end() ? nullptr : &*found;
}

void EnsembleTranspose::load(const Layout& layout, const Matrix& values,
                             const Assignment& assignment, const TileMemory& memory) {
  Transfers transfers(split_.world, transpose_tag);
  const std::vector<Message> incoming = tile_messages(layout, assignment);
  for (const Message& message : incoming)
    transfers.receive(message.peer, message.values, message.size);
  for (const Message& message : share_messages(layout, assignment)) {
    const double* const share = values.column(message.column).data();
    if (!is_whole_share()) pack(layout, *message.link, share, message.values);
    transfers.send(message.peer, is_whole_share() ? share : message.values, message.size);
  }
  if (const Link* link = own_link(assignment)) {
    for_each_piece(layout, *link, [&](const FieldPiece& piece) {
      const double* first = values.column(assignment[split_.task]).data() + piece.first_row;
      memory.write(piece.field, piece.in_tile, first, piece.level_stride);
    });
  }
  transfers.wait();
  for (const Message& message : incoming) unpack(layout, *message.link, message.values, memory);
  if (split_.is_model() && assignment[split_.task] >= 0) memory.share_parameters(split_.task_comm);
}

void EnsembleTranspose::store(const Layout& layout, Matrix& values, const Assignment& assignment,
                              const TileMemory& memory) {
  Transfers transfers(split_.world, transpose_tag);
  const std::vector<Message> incoming = share_messages(layout, assignment);
  for (const Message& message : incoming) {
    transfers.receive(message.peer,
                      is_whole_share() ? values.column(message.column).data() : message.values,
                      message.size);
  }
  for (const Message& message : tile_messages(layout, assignment)) {
    pack(layout, *message.link, memory, message.values);
    transfers.send(message.peer, message.values, message.size);
  }
  if (const Link* link = own_link(assignment)) {
    for_each_piece(layout, *link, [&](const FieldPiece& piece) {
      double* first = &values(piece.first_row, assignment[split_.task]);
      memory.read(piece.field, piece.in_tile, first, piece.level_stride);
    });
  }
  transfers.wait();
  if (is_whole_share()) return;
  for (const Message& message : incoming)
    unpack(layout, *message.link, message.values, values.column(message.column).data());
}

}  // namespace kalmia
