#pragma once

#include <map>
#include <optional>
#include <span>

#include "obs/observation_set.hpp"

namespace kalmia {

/// Observations that wait for their window: from files, and from the model's own calls.
class ObservationQueue {
 public:
  using ByType = std::map<std::string, std::vector<Observation>>;

  /// Before anything is taken. The records are numbered from 0 in input order. Collective.
  void add_files(const Communicator& comm, ObservationSet from_files);
  void add(const std::string& type, std::span<const Observation> observations);

  /// Removes and returns all up to a time, and those without one. The model's are numbered after
  /// the files', by type and by their own numbers, and each counts once. Collective.
  ObservationSet take_until(const Communicator& comm, double time);

  /// The numbers below this belong to files.
  Index file_records() const { return file_records_; }

  /// Those that this rank added while the run was under way, and that still wait. A resumed run
  /// would not be given them again.
  const ByType& supplied() const { return supplied_; }
  bool is_running = false;

  /// A mistake in what this rank added, for all ranks to throw when the next window opens.
  std::optional<Error> error;

 private:
  ObservationSet take_from_files(double time);
  std::vector<Record> take_added(const Communicator& comm, double time,
                                 std::vector<ObservationType>& types);

  ObservationSet files_;
  Index file_records_ = 0;
  std::vector<Index> by_time_;  // the files' records that remain, latest first
  ByType added_;
  ByType supplied_;  // copies of some of those
};

}  // namespace kalmia
