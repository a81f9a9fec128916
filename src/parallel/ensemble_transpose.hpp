#pragma once
// Moving members between the model's layout (one member, a whole tile) and the filter's (all
// members, a share of the columns).

#include "parallel/ensemble.hpp"
#include "parallel/task_split.hpp"
#include "parallel/tile_memory.hpp"

namespace kalmia {

/// The columns that one tile has in common with one rank's share.
struct Link {
  struct Piece {
    Range in_tile;
    Index first_in_share = 0;  ///< known only to the share's rank
  };
  int tile;                   ///< a rank within any task
  int holder;                 ///< the world rank of the share
  std::vector<Piece> pieces;  ///< one for each grid, and one for any carried words
};

/// For each task, a column of a matrix of members; negative for an idle task.
using Assignment = std::vector<Index>;

class EnsembleTranspose {
 public:
  /// `columns[grid][tile]` is each tile's size. Grouped, a tile is divided among the ranks that
  /// advance it; otherwise among all ranks. Ranks set aside divide the grids among themselves.
  EnsembleTranspose(const TaskSplit& split, const std::vector<std::vector<Index>>& columns,
                    bool is_grouped);

  /// Of this rank's tile, by ascending holder; and of its share, by ascending tile.
  const std::vector<Link>& tile_links() const { return tile_links_; }
  const std::vector<Link>& share_links() const { return share_links_; }

  /// Each task gets its column of `values` in its memory, or gives it back. Collective.
  void load(const Layout& layout, const Matrix& values, const Assignment& assignment,
            const TileMemory& memory);
  void store(const Layout& layout, Matrix& values, const Assignment& assignment,
             const TileMemory& memory);

  /// The message for one link and member, and how each side packs and unpacks it.
  static Index message_size(const Layout& layout, const Link& link);
  static void pack(const Layout& layout, const Link& link, const double* share, double* message);
  static void unpack(const Layout& layout, const Link& link, const double* message, double* share);
  static void pack(const Layout& layout, const Link& link, const TileMemory& memory,
                   double* message);
  static void unpack(const Layout& layout, const Link& link, const double* message,
                     const TileMemory& memory);

 private:
  struct Message {
    const Link* link;
    int peer;
    Index column;
    double* values;
    Index size;
  };
  /// The messages of one exchange with other ranks, on either side, with room for their values.
  std::vector<Message> share_messages(const Layout& layout, const Assignment& assignment);
  std::vector<Message> tile_messages(const Layout& layout, const Assignment& assignment);
  /// A share that comes from one tile is its own message, and needs no packing.
  bool is_whole_share() const { return share_links_.size() == 1; }
  /// The link from this rank's tile to its own share, if its task has a member.
  const Link* own_link(const Assignment& assignment) const;

  const TaskSplit& split_;
  std::vector<Link> tile_links_;
  std::vector<Link> share_links_;
  Matrix share_buffer_, tile_buffer_;
};

}  // namespace kalmia
