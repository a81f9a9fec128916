#pragma once
// How a rank leaves a run, or the program, without leaving the others to wait for ever.

#include <vector>

#include "parallel/alarm.hpp"
#include "parallel/communicator.hpp"

namespace kalmia {

/// A rank leaves a run once: when it frees the Session, finalizes MPI or exits. It then tells the
/// ranks 1, 2, 4, ... after it. If it left early, one of those that goes on waiting in the run
/// raises the alarm. If all ranks leave early, that is no error.
class Departure : public std::enable_shared_from_this<Departure> {
 public:
  enum class Stage { registering, running, over };

  /// The run's side. It must stay until leave() is called.
  class Run {
   public:
    virtual ~Run() = default;
    virtual Stage stage() const = 0;
    /// MPI is about to end under the run.
    virtual void abandon() noexcept = 0;
  };

  /// Collective, under the alarm. `model` is the communicator that the model was given.
  static std::shared_ptr<Departure> prepare(const Communicator& world, Communicator model);
  /// Call once all ranks have prepared. Without it, a Departure does nothing.
  void watch(Run& run) noexcept;
  /// From the run's destructor. In the middle of a run it waits a short time for the other ranks,
  /// which may need this one's share of the ensemble until they leave too.
  void leave() noexcept;

  /// Leaves all runs, and waits for their other ranks.
  static void leave_all() noexcept;
  /// Stops this rank's part in all runs, and tells no one.
  static void abandon_all() noexcept;
  static bool is_any_running() noexcept;

 private:
  void announce() noexcept;
  bool have_all_left() noexcept;
  bool wait_until(double deadline) noexcept;
  void look_for_model_messages() noexcept;
  std::exception_ptr look_for_leavers();

  std::shared_ptr<Alarm> alarm_;
  Communicator comm_;
  Communicator model_;
  Run* run_ = nullptr;
  bool is_watched_ = false;
  bool has_announced_ = false;
  bool was_running_ = false;
  std::vector<MPI_Request> requests_;
  int leaver_ = -1;
  double heard_at_ = infinity;   // of the leaver
  double called_at_ = infinity;  // by the model on another rank
};

/// Makes MPI_Finalize wait for a moment first, if these ranks span several nodes. Collective.
void pause_in_finalize(const Communicator& comm);

/// For a program whose MPI Kalmia has started. At exit it finalizes MPI, unless this rank exits
/// alone with an error or in the middle of a run: the launcher then ends the job. Collective.
void finalize_at_exit();

}  // namespace kalmia
