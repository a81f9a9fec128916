#pragma once

#include "coupling/run.hpp"
#include "parallel/members.hpp"

namespace kalmia {

/// What an EnsembleView shows. Observations are copies of the records in use, made when asked for.
struct EnsembleView::State {
  State(Run& of_run, Ensemble& viewed, Index pass)
      : run(of_run), ensemble(viewed), iteration(pass) {}

  void copy_observations();
  /// Takes over what a callback changed in those copies, and rejects what cannot be used.
  void write_back();

  Run& run;
  Ensemble& ensemble;
  Index iteration;
  std::map<Index, std::array<std::vector<double>, 2>> positions;  ///< by grid
  bool has_copies = false;
  std::vector<Index> records;
  std::vector<Observation> observations;
  std::vector<double> predicted;
};

struct ViewAccess {
  using State = EnsembleView::State;
  static EnsembleView view_of(State& state) { return EnsembleView(state); }
};

/// A record as the user sees it.
inline Observation as_observation(const Record& record) {
  return {record.id, record.x, record.y, record.z, record.time, record.value, record.error_sd};
}

}  // namespace kalmia
