// What the Python package needs beyond the C interface. Only the package's own library has it.

#include <csignal>

#include "bindings/handles.hpp"
#include "core/threads.hpp"
#include "io/model_files/variables_in_memory.hpp"
#include "parallel/environment.hpp"
#include "session/file_analysis.hpp"

using namespace kalmia;
using namespace kalmia::bindings;

namespace {

/// While it lives, Ctrl-C ends the analysis, and still reaches Python's own handler.
class InterruptWatch {
 public:
  explicit InterruptWatch(bool is_wanted) : is_on_(is_wanted) {
    if (!is_on_) return;
    sigaction(SIGINT, nullptr, &pythons);
    struct sigaction watching = pythons;
    watching.sa_handler = [](int number) {
      is_interrupted = true;
      pythons.sa_handler(number);
    };
    sigaction(SIGINT, &watching, nullptr);
  }
  InterruptWatch(const InterruptWatch&) = delete;
  InterruptWatch& operator=(const InterruptWatch&) = delete;
  ~InterruptWatch() {
    if (is_on_) sigaction(SIGINT, &pythons, nullptr);
    is_interrupted = false;
  }

 private:
  static inline struct sigaction pythons = {};
  bool is_on_;
};

}  // namespace

// Communicators are Fortran handles here, because the type of a C handle depends on the MPI.
extern "C" {

/// `comm` is null for MPI_COMM_WORLD.
KALMIA_API kalmia_status kalmia_python_create(const MPI_Fint* comm, const kalmia_config* config,
                                              kalmia_session** session) {
  const kalmia_status status = guarded("create", ensure_mpi);
  if (status != KALMIA_OK) return status;
  return kalmia_create_with(comm == nullptr ? MPI_COMM_WORLD : MPI_Comm_f2c(*comm), config,
                            session);
}

/// The handle, rank and size of a view's communicator; or else of a session's model.
KALMIA_API kalmia_status kalmia_python_comm(const kalmia_session* session, const kalmia_view* view,
                                            int* facts) {
  MPI_Comm comm = MPI_COMM_NULL;
  const kalmia_status status =
      view != nullptr ? kalmia_view_comm(view, &comm) : kalmia_model_comm(session, &comm);
  if (status != KALMIA_OK) return status;
  facts[0] = MPI_Comm_c2f(comm);
  if (comm == MPI_COMM_NULL) return KALMIA_OK;
  MPI_Comm_rank(comm, &facts[1]);
  MPI_Comm_size(comm, &facts[2]);
  return KALMIA_OK;
}

/// In place of a call that this rank cannot make, so that all ranks get the error.
KALMIA_API kalmia_status kalmia_python_reject(kalmia_session* session, const char* call,
                                              const char* reason) {
  return on_all_ranks(session, call, [&](kalmia_session& /*session*/) { mistake("{}", reason); });
}

struct kalmia_python_arrays {
  const char* input;
  const char* output;
  int64_t count;
  const char* const* names;
  void* const* values;
  int32_t files_are_whole;
};

/// kalmia analyze, on this process alone. `local_filter` may be null.
KALMIA_API kalmia_status kalmia_python_analyze(const kalmia_config* config,
                                               const kalmia_python_arrays* arrays,
                                               kalmia_local_filter_fn local_filter,
                                               int watches_interrupt) {
  return guarded("analyze", [&] {
    ensure_mpi();
    model_files::VariablesInMemory::Values values;
    for (Index i = 0; i < arrays->count; ++i) values[arrays->names[i]] = arrays->values[i];
    const model_files::VariablesInMemory lent(arrays->input, arrays->output, std::move(values),
                                              arrays->files_are_whole != 0);
    const InterruptWatch watch(watches_interrupt != 0);
    analyze_files(Communicator::view(MPI_COMM_SELF), config->config,
                  local_filter == nullptr ? Session::LocalEquations()
                                          : local_filter_of(local_filter, nullptr));
  });
}

}  // extern "C"
