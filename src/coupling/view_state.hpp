#pragma once

#include "coupling/context.hpp"
#include "coupling/cycle_state.hpp"
#include "parallel/members.hpp"

namespace kalmia {

/// What an EnsembleView shows. Observations are copies of the records in use, made when asked for.
struct EnsembleView::State {
  State(const Context& of_run, CycleState& present, Ensemble& viewed, Index pass)
      : context(of_run), cycle(present), ensemble(viewed), iteration(pass) {}

  void copy_observations();
  /// Takes over what a callback changed in those copies, and rejects what cannot be used.
  void write_back();

  const Context& context;
  CycleState& cycle;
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

/// Calls a callback, if there is one, with a view of an ensemble and of the cycle's observations.
/// Then checks that it left the values finite. Collective.
void call_back(const Context& context, CycleState& cycle, const Session::EnsembleCallback& callback,
               const char* name, Ensemble& viewed, Index iteration = 0);

/// A record as the user sees it.
inline Observation as_observation(const Record& record) {
  return {record.id, record.x, record.y, record.z, record.time, record.value, record.error_sd};
}

}  // namespace kalmia
