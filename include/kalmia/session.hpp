#pragma once

#include <mpi.h>

#include <functional>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "kalmia/config.hpp"
#include "kalmia/ensemble_view.hpp"
#include "kalmia/export.h"
#include "kalmia/types.hpp"

namespace kalmia {

/// One data-assimilation run, inside the model's own program.
///
/// Every rank of the given communicator makes the same calls in the same order, each describing
/// its own part of the model. A mistake on one rank throws the same kalmia::Error on all.
/// Grids, fields and callbacks are registered before the first forecast.
class KALMIA_API Session {
 public:
  using Coordinates = std::span<const double>;
  using Advance = std::function<void(const Forecast&)>;
  using Operator = std::function<void(std::span<const Observation>, std::span<double> predicted)>;
  using AdjointOperator =
      std::function<void(std::span<const Observation>, std::span<const double> weights)>;
  using EnsembleCallback = std::function<void(EnsembleView&)>;
  using Update = std::function<void(const EnsembleView& prior, EnsembleView& posterior)>;
  using Increment = std::function<void(std::span<const double> predicted, double value,
                                       double error_sd, std::span<double> increments)>;
  using LocalEquations = std::function<void(const LocalDomain&)>;

  /// Splits `world` into model tasks. If MPI has not been started, starts it, and finalizes it
  /// when the program ends.
  Session(MPI_Comm world, const Config& config);
  Session(Session&&) noexcept;
  Session& operator=(Session&&) noexcept;
  ~Session();

  // The split

  /// The ranks that advance one member together. The Session owns the communicator.
  MPI_Comm model_comm() const;
  /// This rank's task, from 0; or -1 on a rank that only filters (parallel.filter_ranks). Such a
  /// rank need register nothing but callbacks, and is never asked for a forecast.
  Index task() const;
  Index tasks() const;
  Index members() const;

  // The state

  /// This rank's tile of a rectilinear grid: its coordinates along each axis, and the global
  /// indices (i, j) of its first column. Leave out the axes that the grid lacks.
  Grid add_grid(Coordinates x, Coordinates y = {}, Coordinates z = {},
                std::array<Index, 2> first = {});
  /// The same for a curvilinear grid: `x` and `y` are given for each column, `nx` to a row.
  Grid add_curvilinear_grid(Index nx, Coordinates x, Coordinates y, Coordinates z = {},
                            std::array<Index, 2> first = {});
  /// These two take any number of tiles from each rank. The rank's columns count through its tiles
  /// in turn. Masks, heights and contiguous fields hold one tile after another; see also
  /// Array::of_tiles.
  Grid add_tiled_grid(std::span<const GridTile> tiles, Coordinates z = {});
  Grid add_tiled_curvilinear_grid(std::span<const GridTile> tiles, Coordinates z = {});
  /// This rank's columns of an unstructured grid, with their global numbers from 0.
  Grid add_unstructured_grid(std::span<const Index> numbers, Coordinates x, Coordinates y,
                             Coordinates z = {});
  /// Triples of global column numbers; each triangle comes from one rank or more. Without them,
  /// the built-in operator uses the Delaunay triangulation.
  void set_triangles(Grid grid, std::span<const Index> corners);
  /// Vertical coordinates that vary by column, for each point: [column + columns * level].
  void set_heights(Grid grid, Coordinates z);
  /// Zero where the grid holds no value (land), for each column or for each point.
  void set_mask(Grid grid, std::span<const int> is_valid);

  /// Halos are not part of a field: refresh them in after_load.
  void add_field(const std::string& name, Grid grid, Array values, Role role = Role::analysed);
  /// One value for each column, without a height. It is masked where the whole column is.
  void add_surface_field(const std::string& name, Grid grid, Array values,
                         Role role = Role::analysed);
  /// Values without a position, of which every rank of a task holds a copy.
  void add_parameter(const std::string& name, Array values, Role role = Role::analysed);

  /// State that belongs to the member and that Kalmia only keeps, as this rank's own bytes. It may
  /// enclose fields, as an array with its halos does.
  void add_carried(const std::string& name, Bytes state);

  /// Runs on all ranks of a task whenever Kalmia has written the fields: before the model goes on
  /// from `start`, and for the last mean.
  void after_load(Advance callback);
  /// Runs on all ranks of a task before Kalmia reads the fields: when the model has reached `end`,
  /// and once before the initial ensemble is made.
  void before_take(Advance callback);

  /// Fills the registered fields with one initial member. Without it, members come from
  /// ensemble.file, or from the fields' present values and the settings under [initial].
  void on_initial(std::function<void(Index member)> fill);

  // Observations, beside those of the files in the configuration

  /// Call it before the run or from the on_window callback. Each rank adds some, all or none; an
  /// observation that several add counts once. `type` names a field, or has an operator.
  void add_observations(const std::string& type, std::span<const Observation> observations);
  void on_window(std::function<void(const Window&)> supply);
  /// Replaces interpolation for one type. `predict` runs on all ranks of a task while a member is
  /// in its fields, each rank getting the observations nearest to its columns of `grid`.
  void set_operator(const std::string& type, Grid grid, Operator predict);

  // Running: three forms of the same loop

  void run(const Advance& advance);
  /// Takes back the last forecast's result and loads the next; analyses when one is due.
  std::optional<Forecast> next();
  /// For a model that keeps its own time loop: call it before the first time step and after each.
  /// It sets `time` when it loads a member, and returns false when the run is over.
  bool step(double& time);
  /// The same for an integer clock, such as a count of steps. All settings use its unit.
  bool step(Index& time);
  bool step(int& time);
  /// The forecast in progress.
  Forecast current_forecast() const;
  /// Reports, from any one rank, that the forecast in progress has failed. Throwing from the
  /// callback of run() does the same.
  void fail(const std::string& reason);

  /// These three may be called by any one rank. A parked task takes no members, and sleeps.
  void park(Index task);
  void unpark(Index task);
  void request_checkpoint();  ///< at the end of this cycle

  /// A number of summary.json, such as "rmse.analysis", as it stands so far.
  double statistic(const std::string& name) const;

  // Taking part in the analysis. These callbacks run on all ranks.

  void before_analysis(EnsembleCallback callback);
  void after_analysis(EnsembleCallback callback);
  /// Shows each past ensemble, with its own cycle and time, once `smoother.lag` later analyses have
  /// corrected it or the run ends.
  void after_smoothing(EnsembleCallback callback);
  /// Replaces the filter.
  void set_analysis(EnsembleCallback analyse);
  /// Each pass of the outer loop is: `forward`, the filter, `inverse`, then the update.
  void set_transform(EnsembleCallback forward, EnsembleCallback inverse);
  void set_update(Update update);
  /// Replaces the observation-space increment of the serial filter.
  void set_increment(Increment increment);
  /// Replaces the equations of a local filter, such as letkf. Kalmia still does the search, the
  /// localization and the load balancing. Several threads may call `analyse` at once.
  void set_local_filter(LocalEquations analyse);

  // For kf, 4dvar, 3dvar and psas

  /// Where the linear model keeps its perturbation of a field, laid out on the same grid.
  void add_perturbation(const std::string& field, Array values);
  /// Each callback finds the reference state at `start` in the fields, and may overwrite it.
  /// `tangent` takes the perturbations from `start` to `end`; `adjoint` takes them back.
  void set_linear_model(Advance tangent, Advance adjoint = {});
  /// Linearises the operator of a type, about the state in the fields. `tangent` gives the change
  /// of each prediction for the perturbations; `adjoint` adds its transpose times the weights to
  /// them.
  void set_linear_operator(const std::string& type, Operator tangent, AdjointOperator adjoint);
  /// Replaces the background covariance: multiplies the view's one member by it.
  void set_covariance(EnsembleCallback multiply);

  // Checks for a newly linked model, before the run. Each returns the mistakes that it found.

  std::vector<std::string> check_coupling(const Advance& advance);
  /// The tangent-linear test and the adjoint dot-product test.
  std::vector<std::string> check_linear_model(const Advance& advance);

 private:
  friend struct SessionAccess;
  struct State;
  std::unique_ptr<State> state_;
};

}  // namespace kalmia
