#pragma once

#include <filesystem>
#include <map>
#include <memory>
#include <optional>

#include "config/settings.hpp"
#include "core/log.hpp"
#include "core/random.hpp"
#include "core/summary.hpp"
#include "core/timers.hpp"
#include "coupling/callbacks.hpp"
#include "filters/filter.hpp"
#include "obs/observation_set.hpp"
#include "parallel/column_directory.hpp"

namespace kalmia {

class Model;
class ObservationOperator;
class Scheduler;

/// All that a method or statistic keeps from one cycle to the next, by name. A checkpoint holds it
/// and a restart replaces it, so look entries up in each cycle, and make them when they are absent.
struct RestartState {
  std::map<std::string, std::vector<double>> numbers;  ///< alike on every rank
  std::map<std::string, Ensemble> ensembles;           ///< in the layout of the state
};

/// What this rank's model has asked for through the Session, and no one has acted on yet.
struct PendingRequests {
  bool checkpoint = false;
  std::vector<std::pair<Index, bool>> parking;  ///< a task, and whether to park it
};

/// What the stages of a run share, be it a linked model's or one analysis of files.
struct Run {
  /// Collective.
  Run(const Communicator& comm, const Config& config);
  Run(const Run&) = delete;
  Run& operator=(const Run&) = delete;
  ~Run();

  const Layout& layout() const { return *ensemble.layout; }
  RandomStream random(std::string_view purpose) const { return {seed, window.cycle, purpose}; }
  Index cycles() const;
  Window window_of(Index cycle) const;
  /// Calls a callback, if there is one, with a view of an ensemble; then checks that it left the
  /// values finite. Collective.
  void call(const Session::EnsembleCallback& callback, const char* name, Ensemble& viewed,
            Index iteration = 0);

  Communicator world;
  Communicator user_world;  ///< the same ranks, for callbacks
  Settings settings;
  Log log;
  Timers timers;
  Index seed;
  int threads;
  std::optional<std::filesystem::path> output;  ///< the directory, if anything is to be written
  Callbacks callbacks;
  PendingRequests requests;

  std::unique_ptr<Model> model;  ///< null when files are analysed, as is the scheduler
  std::unique_ptr<Scheduler> scheduler;
  std::unique_ptr<ObservationOperator> observer;

  Ensemble ensemble;
  std::vector<ColumnDirectory> directories;
  Window window{};                        ///< the present one; between cycles, the last
  ObservationSet observations;            ///< of the window
  std::vector<LocalCounts> local_counts;  ///< those that the diagnostics want
  /// If it has a column, the error variance of each row, from a method that needs no members for
  /// it.
  Matrix variances;
  RestartState store;
  /// If set, call it before saving the store: it adds what a method holds in a layout of its own.
  std::function<void()> fill_store;
  Summary summary;
};

}  // namespace kalmia
