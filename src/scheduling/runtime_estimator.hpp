#pragma once

#include <map>
#include <vector>

#include "core/numbers.hpp"

namespace kalmia {

/// Learns to predict a forecast's wall time, as its member's cost times its task's slowness.
class RuntimeEstimator {
 public:
  explicit RuntimeEstimator(Index tasks) : records_(tasks) {}

  /// `duration` is the ensemble forecast's, in model time.
  void begin_ensemble_forecast(Index columns, double duration);
  void observe(Index column, Index task, double seconds);
  void end_ensemble_forecast();

  /// Their mean is 1.
  double cost(Index column) const { return (*costs_)[column]; }
  /// Seconds for a member of cost 1. For a task not yet seen, that of the others; at first, zero.
  double slowness(Index task) const;
  std::vector<Index> costliest_first() const;

 private:
  struct Record {
    double seconds = 0;  // for each unit of model time
    double cost = 0;
  };
  struct Sighting {
    Index column;
    Index task;
    double seconds;
  };

  std::vector<Record> records_;
  Record total_;
  std::map<Index, std::vector<double>> costs_by_size_;  // a method may advance several ensembles
  std::vector<double>* costs_ = nullptr;
  std::vector<Sighting> sightings_;
  double duration_ = 1;
};

}  // namespace kalmia
