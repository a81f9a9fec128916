#pragma once

#include "filters/local/origin_tree.hpp"
#include "filters/local/worker.hpp"

namespace kalmia {

/// Runs jobs, each with the observations that it needs. Those take several times the memory of
/// their records while they are ready for an analysis. So a rank with very many of them takes its
/// jobs in *patches* of neighbours, and makes ready only what reaches one patch. A column's result
/// does not depend on that, as it does not depend on the rank.
class Patches {
 public:
  /// The columns of one job. There are no positions if every observation reaches them.
  using PositionsOf = std::function<std::vector<Position>(Index job)>;
  using Analyse = std::function<void(Index job, Worker& worker, int thread)>;

  /// Collective for the serial filter, which has no patches.
  Patches(const LocalProblem& problem, const LocalUpdate& update, HaloRecords& records,
          int threads);

  void run(Index jobs, const PositionsOf& positions_of, const Analyse& analyse);
  /// They have all observations. Only for a serial or a strided analysis.
  Workers& workers() { return whole().workers; }
  /// For each origin, whether a job has used it so far.
  std::vector<std::uint8_t> reached() const;

 private:
  struct Ready {
    Ready(const Patches& patches, std::vector<Index> origins);
    void mark_reached(std::vector<std::uint8_t>& by_origin) const;

    HaloObservations halo;
    LocalUpdate::ColumnUpdateMaker make_update;
    Workers workers;
  };

  Ready& whole();
  /// Replaces `leaves` with those that reach some columns.
  void find_leaves(const std::vector<Position>& positions, std::vector<Index>& leaves) const;
  void run_patch(std::span<const Index> jobs, std::span<const Index> leaves,
                 const Analyse& analyse);

  const LocalProblem& problem_;
  const LocalUpdate& update_;
  const HaloRecords& records_;
  int threads_;
  std::vector<Index> origins_;  // until they are made ready, or go into the tree
  std::optional<Ready> whole_;
  std::optional<OriginTree> tree_;
  Index at_once_;
  std::vector<std::uint8_t> is_reached_;  // by the patches that are done
};

}  // namespace kalmia
