#pragma once

#include "core/coroutine.hpp"
#include "coupling/context.hpp"
#include "coupling/cycle_state.hpp"

namespace kalmia {

class ObservationOperator;
class Scheduler;

/// What a method works with. All of it outlives the method.
struct MethodSetup {
  const Context& context;
  CycleState& cycle;
  ObservationOperator& observation_operator;
  Scheduler* scheduler;  ///< null when files are analysed
};

/// What filter.method names. It keeps what outlives a cycle in CycleState::restart. Calls are
/// collective, and come in the order in which they stand here.
class Method : public Restartable {
 public:
  explicit Method(const MethodSetup& setup)
      : setup_(setup),
        context_(setup.context),
        cycle_(setup.cycle),
        operator_(setup.observation_operator) {}

  /// Takes the ensemble to the end of the window, sampling the observations on the way. An
  /// override must call this one, which also feeds in the increments of update.incremental.
  virtual Coroutine forecast();
  /// Once the forecast has been compared with the observations, before any of them is tested. It
  /// may change the members, and must then change their predictions too.
  virtual Coroutine adjust_forecast() { co_return; }
  /// The background error at each record. It leaves `spreads` empty if that is the spread of the
  /// members.
  virtual Coroutine background_spreads(std::vector<double>& /*spreads*/) { co_return; }
  /// Whether the outlier test takes those.
  virtual bool tests_outliers_by_background() const { return true; }
  /// Before a callback that may change the forecast.
  virtual void keep_forecast() {}
  /// Corrects the ensemble with CycleState::observations, which have been compared with it. It may
  /// use the model again, if there is one.
  virtual Coroutine analyse() = 0;
  /// After the last analysis: writes the method's own files.
  virtual void write_results(const std::filesystem::path& /*directory*/) {}

 protected:
  const MethodSetup setup_;
  const Context& context_;
  CycleState& cycle_;
  ObservationOperator& operator_;
};

std::unique_ptr<Method> make_free_run(const MethodSetup& setup);

}  // namespace kalmia
