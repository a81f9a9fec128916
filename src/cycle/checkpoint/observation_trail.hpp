#pragma once

#include "cycle/inbox.hpp"
#include "cycle/observation_ledger.hpp"
#include "io/checkpoint/journal.hpp"

namespace kalmia {

/// Carries a run's observations across a restart: those dealt with, for observations.nc, and those
/// that the model gave ahead of their window. Calls are collective.
class ObservationTrail {
 public:
  ObservationTrail(Run& run, Inbox& inbox, ObservationLedger& ledger,
                   const std::filesystem::path& directory)
      : run_(run), inbox_(inbox), ledger_(ledger), journal_(run.world, directory) {}

  /// After a cycle that the ledger has seen, with what the inbox then held.
  void save(Index cycle, const Inbox::ByType& supplied, Catalogue& catalogue);
  /// Once the run has the checkpoint's window. Also discards what the inbox has from before then.
  void restore(const Catalogue& catalogue);

 private:
  void save_waiting(const Inbox::ByType& supplied, Catalogue& catalogue) const;
  void discard_past(const Catalogue& catalogue);
  void restore_ledger(const Catalogue& catalogue);

  Run& run_;
  Inbox& inbox_;
  ObservationLedger& ledger_;
  Journal journal_;
  Index saved_cycle_ = 0;
};

}  // namespace kalmia
