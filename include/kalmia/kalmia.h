#pragma once
/* The whole C interface. Each function does what the C++ method of the same name does: see
 * session.hpp, config.hpp and ensemble_view.hpp. Indices count from 0. No exception leaves it. */

#include <math.h>
#include <mpi.h>
#include <stdint.h>

#include "kalmia/export.h"

#ifdef __cplusplus
extern "C" {
#endif

/* Errors */

typedef enum kalmia_status {
  KALMIA_DONE = -1, /* not an error: kalmia_next or kalmia_step found the run over */
  KALMIA_OK = 0,
  KALMIA_FAILURE = 1,    /* the run could not go on: a full disk, a model that blew up */
  KALMIA_BAD_INPUT = 2,  /* a setting, file or call is wrong */
  KALMIA_INTERRUPTED = 3 /* a signal stopped the run, after a checkpoint */
} kalmia_status;

/* The message of this thread's last error, valid until its next one. Never null. */
KALMIA_API const char* kalmia_last_error(void);
/* Makes the running callback fail with this message: return kalmia_callback_error("..."). */
KALMIA_API kalmia_status kalmia_callback_error(const char* message);
KALMIA_API const char* kalmia_version(void);

/* Handles and values */

typedef struct kalmia_config kalmia_config;
typedef struct kalmia_session kalmia_session;
typedef struct kalmia_view kalmia_view;
/* Names a grid of the session that returned it. All zero, it names none. */
typedef struct kalmia_grid {
  int32_t id;
} kalmia_grid;

#define KALMIA_ABSENT ((double)NAN) /* a coordinate, time or value that is not given */
#define KALMIA_TRUTH (-1)           /* the member number of a twin experiment's truth */

typedef enum kalmia_role { KALMIA_ANALYSED = 0, KALMIA_CARRIED = 1 } kalmia_role;

/* Values in the model's own memory, which must stay in place. Made by the functions below. */
typedef struct kalmia_array {
  void* first;
  int64_t size;
  int64_t strides[3];
  int32_t is_float;
  int32_t is_strided;
} kalmia_array;

/* Contiguous, with x varying fastest, then y, then z. */
KALMIA_API kalmia_array kalmia_doubles(double* values, int64_t size);
KALMIA_API kalmia_array kalmia_floats(float* values, int64_t size);
/* Point (i, j, k) is at first[i * x_stride + j * y_stride + k * z_stride]. */
KALMIA_API kalmia_array kalmia_strided_doubles(double* first, int64_t x_stride, int64_t y_stride,
                                               int64_t z_stride);
KALMIA_API kalmia_array kalmia_strided_floats(float* first, int64_t x_stride, int64_t y_stride,
                                              int64_t z_stride);

/* For a grid with several tiles on this rank: an array for each, in the grid's order. The list
 * itself need last only for the call that takes it. */
KALMIA_API kalmia_array kalmia_tiles(const kalmia_array* tiles, int64_t count);

/* One of several tiles that a rank holds of a grid. */
typedef struct kalmia_grid_tile {
  const double* x; /* nx and ny values; on a curvilinear grid, nx * ny each */
  const double* y;
  int64_t nx;
  int64_t ny;
  int64_t first[2];
} kalmia_grid_tile;

typedef struct kalmia_forecast {
  int64_t member; /* from 0, or KALMIA_TRUTH */
  int64_t cycle;  /* from 1 */
  double start;
  double end;
} kalmia_forecast;

typedef struct kalmia_window {
  int64_t cycle;
  double start;
  double end;
} kalmia_window;

typedef struct kalmia_observation {
  int64_t number; /* your name for it: distinct within a type and window, alike on any layout */
  double x;
  double y;
  double z;
  double time;  /* absent: at the next analysis */
  double value; /* in a twin experiment, absent: drawn from the truth */
  double error_sd;
  int64_t column; /* for an operator: the nearest of this rank's columns, i + nx * j */
} kalmia_observation;

/* Start from this, in which everything is absent: zero is a position and a time like any other. */
KALMIA_API kalmia_observation kalmia_blank_observation(int64_t number);

/* All members of one field: data[column + level * columns + member * member_stride]. */
typedef struct kalmia_field_view {
  double* data;
  int64_t columns;
  int64_t levels;
  int64_t member_stride;
  const int64_t* numbers; /* of each column; these three are null where there are none */
  const double* x;
  const double* y;
} kalmia_field_view;

/* One domain of a local filter. Replace `state` by the analysis. */
typedef struct kalmia_local_domain {
  int64_t members;
  int64_t rows;
  int64_t observations;
  double* state;           /* [row * members + member] */
  const double* predicted; /* [observation * members + member] */
  const double* values;
  const double* error_sds;
  const double* weights; /* of the localization, in (0, 1] */
} kalmia_local_domain;

/* Callbacks return 0. Anything else is an error, which all ranks then get. */

typedef int (*kalmia_advance_fn)(const kalmia_forecast* forecast, void* user);
typedef int (*kalmia_initial_fn)(int64_t member, void* user);
typedef int (*kalmia_window_fn)(const kalmia_window* window, void* user);
typedef int (*kalmia_operator_fn)(const kalmia_observation* observations, int64_t count,
                                  double* predicted, void* user);
typedef int (*kalmia_adjoint_operator_fn)(const kalmia_observation* observations, int64_t count,
                                          const double* weights, void* user);
typedef int (*kalmia_ensemble_fn)(kalmia_view* ensemble, void* user);
typedef int (*kalmia_update_fn)(const kalmia_view* prior, kalmia_view* posterior, void* user);
typedef int (*kalmia_increment_fn)(const double* predicted, int64_t members, double value,
                                   double error_sd, double* increments, void* user);
typedef int (*kalmia_local_filter_fn)(const kalmia_local_domain* domain, void* user);

/* Settings. Later additions override earlier ones; all are checked when the session is made. */

KALMIA_API kalmia_status kalmia_config_create(kalmia_config** config);
KALMIA_API kalmia_status kalmia_config_read(kalmia_config* config, const char* file);
KALMIA_API kalmia_status kalmia_config_parse(kalmia_config* config, const char* toml);
KALMIA_API kalmia_status kalmia_config_set(kalmia_config* config, const char* key,
                                           const char* value);
KALMIA_API kalmia_status kalmia_config_set_number(kalmia_config* config, const char* key,
                                                  double value);
KALMIA_API void kalmia_config_free(kalmia_config* config);

/* The session and its split. After an error, *session is null. */

KALMIA_API kalmia_status kalmia_create(MPI_Comm world, const char* file, kalmia_session** session);
KALMIA_API kalmia_status kalmia_create_with(MPI_Comm world, const kalmia_config* config,
                                            kalmia_session** session);
/* On all ranks, before MPI_Finalize. Null is allowed. */
KALMIA_API kalmia_status kalmia_free(kalmia_session* session);

KALMIA_API kalmia_status kalmia_model_comm(const kalmia_session* session, MPI_Comm* comm);
KALMIA_API kalmia_status kalmia_task(const kalmia_session* session, int64_t* task);
KALMIA_API kalmia_status kalmia_tasks(const kalmia_session* session, int64_t* tasks);
KALMIA_API kalmia_status kalmia_members(const kalmia_session* session, int64_t* members);

/* The state. An axis that the grid lacks is null, with a size of 0. `first` holds the global
 * indices (i, j) of the tile's first column; null stands for (0, 0). */

KALMIA_API kalmia_status kalmia_add_grid(kalmia_session* session, const double* x, int64_t nx,
                                         const double* y, int64_t ny, const double* z, int64_t nz,
                                         const int64_t first[2], kalmia_grid* grid);
/* `x` and `y` hold nx * ny values each. */
KALMIA_API kalmia_status kalmia_add_curvilinear_grid(kalmia_session* session, const double* x,
                                                     const double* y, int64_t nx, int64_t ny,
                                                     const double* z, int64_t nz,
                                                     const int64_t first[2], kalmia_grid* grid);
KALMIA_API kalmia_status kalmia_add_tiled_grid(kalmia_session* session,
                                               const kalmia_grid_tile* tiles, int64_t count,
                                               const double* z, int64_t nz, kalmia_grid* grid);
KALMIA_API kalmia_status kalmia_add_tiled_curvilinear_grid(kalmia_session* session,
                                                           const kalmia_grid_tile* tiles,
                                                           int64_t count, const double* z,
                                                           int64_t nz, kalmia_grid* grid);
KALMIA_API kalmia_status kalmia_add_unstructured_grid(kalmia_session* session,
                                                      const int64_t* numbers, const double* x,
                                                      const double* y, int64_t columns,
                                                      const double* z, int64_t nz,
                                                      kalmia_grid* grid);
/* `corners` holds three global column numbers for each triangle. */
KALMIA_API kalmia_status kalmia_set_triangles(kalmia_session* session, kalmia_grid grid,
                                              const int64_t* corners, int64_t triangles);
KALMIA_API kalmia_status kalmia_set_heights(kalmia_session* session, kalmia_grid grid,
                                            const double* z, int64_t size);
KALMIA_API kalmia_status kalmia_set_mask(kalmia_session* session, kalmia_grid grid,
                                         const int* is_valid, int64_t size);
KALMIA_API kalmia_status kalmia_add_field(kalmia_session* session, const char* name,
                                          kalmia_grid grid, kalmia_array values, kalmia_role role);
KALMIA_API kalmia_status kalmia_add_surface_field(kalmia_session* session, const char* name,
                                                  kalmia_grid grid, kalmia_array values,
                                                  kalmia_role role);
KALMIA_API kalmia_status kalmia_add_carried(kalmia_session* session, const char* name, void* first,
                                            int64_t bytes);
KALMIA_API kalmia_status kalmia_after_load(kalmia_session* session, kalmia_advance_fn callback,
                                           void* user);
KALMIA_API kalmia_status kalmia_before_take(kalmia_session* session, kalmia_advance_fn callback,
                                            void* user);
KALMIA_API kalmia_status kalmia_add_parameter(kalmia_session* session, const char* name,
                                              kalmia_array values, kalmia_role role);
KALMIA_API kalmia_status kalmia_on_initial(kalmia_session* session, kalmia_initial_fn fill,
                                           void* user);

/* Observations */

KALMIA_API kalmia_status kalmia_add_observations(kalmia_session* session, const char* type,
                                                 const kalmia_observation* observations,
                                                 int64_t count);
KALMIA_API kalmia_status kalmia_on_window(kalmia_session* session, kalmia_window_fn supply,
                                          void* user);
KALMIA_API kalmia_status kalmia_set_operator(kalmia_session* session, const char* type,
                                             kalmia_grid grid, kalmia_operator_fn predict,
                                             void* user);

/* Running. kalmia_next and kalmia_step return KALMIA_OK until the run is over. */

KALMIA_API kalmia_status kalmia_run(kalmia_session* session, kalmia_advance_fn advance, void* user);
KALMIA_API kalmia_status kalmia_next(kalmia_session* session, kalmia_forecast* forecast);
KALMIA_API kalmia_status kalmia_step(kalmia_session* session, double* time);
KALMIA_API kalmia_status kalmia_step_integer(kalmia_session* session, int64_t* time);
KALMIA_API kalmia_status kalmia_current_forecast(const kalmia_session* session,
                                                 kalmia_forecast* forecast);
KALMIA_API kalmia_status kalmia_fail(kalmia_session* session, const char* reason);
KALMIA_API kalmia_status kalmia_park(kalmia_session* session, int64_t task);
KALMIA_API kalmia_status kalmia_unpark(kalmia_session* session, int64_t task);
KALMIA_API kalmia_status kalmia_request_checkpoint(kalmia_session* session);
KALMIA_API kalmia_status kalmia_statistic(const kalmia_session* session, const char* name,
                                          double* value);

/* Taking part in the analysis */

KALMIA_API kalmia_status kalmia_before_analysis(kalmia_session* session,
                                                kalmia_ensemble_fn callback, void* user);
KALMIA_API kalmia_status kalmia_after_analysis(kalmia_session* session, kalmia_ensemble_fn callback,
                                               void* user);
KALMIA_API kalmia_status kalmia_after_smoothing(kalmia_session* session,
                                                kalmia_ensemble_fn callback, void* user);
KALMIA_API kalmia_status kalmia_set_analysis(kalmia_session* session, kalmia_ensemble_fn analyse,
                                             void* user);
KALMIA_API kalmia_status kalmia_set_transform(kalmia_session* session, kalmia_ensemble_fn forward,
                                              kalmia_ensemble_fn inverse, void* user);
KALMIA_API kalmia_status kalmia_set_update(kalmia_session* session, kalmia_update_fn update,
                                           void* user);
KALMIA_API kalmia_status kalmia_set_increment(kalmia_session* session,
                                              kalmia_increment_fn increment, void* user);
KALMIA_API kalmia_status kalmia_set_local_filter(kalmia_session* session,
                                                 kalmia_local_filter_fn analyse, void* user);

/* What those callbacks see. A view and its pointers are valid until the callback returns. */

KALMIA_API kalmia_status kalmia_view_comm(const kalmia_view* view, MPI_Comm* comm);
KALMIA_API kalmia_status kalmia_view_members(const kalmia_view* view, int64_t* members);
KALMIA_API kalmia_status kalmia_view_cycle(const kalmia_view* view, int64_t* cycle);
KALMIA_API kalmia_status kalmia_view_time(const kalmia_view* view, double* time);
KALMIA_API kalmia_status kalmia_view_iteration(const kalmia_view* view, int64_t* iteration);
KALMIA_API kalmia_status kalmia_view_field(const kalmia_view* view, const char* name,
                                           kalmia_field_view* field);
KALMIA_API kalmia_status kalmia_view_observations(const kalmia_view* view,
                                                  kalmia_observation** observations,
                                                  int64_t* count);
KALMIA_API kalmia_status kalmia_view_observation_type(const kalmia_view* view, int64_t observation,
                                                      const char** type);
/* (*predicted)[observation * members + member] */
KALMIA_API kalmia_status kalmia_view_predicted(const kalmia_view* view, double** predicted,
                                               int64_t* size);

/* For kf, 4dvar, 3dvar and psas. `adjoint` may be null. */

KALMIA_API kalmia_status kalmia_add_perturbation(kalmia_session* session, const char* field,
                                                 kalmia_array values);
KALMIA_API kalmia_status kalmia_set_linear_model(kalmia_session* session, kalmia_advance_fn tangent,
                                                 kalmia_advance_fn adjoint, void* user);
KALMIA_API kalmia_status kalmia_set_linear_operator(kalmia_session* session, const char* type,
                                                    kalmia_operator_fn tangent,
                                                    kalmia_adjoint_operator_fn adjoint, void* user);
KALMIA_API kalmia_status kalmia_set_covariance(kalmia_session* session, kalmia_ensemble_fn multiply,
                                               void* user);

/* Checks for a newly linked model. *mistakes gets a line for each one found, and is empty if there
 * are none. The session keeps the text until the next check. */

KALMIA_API kalmia_status kalmia_check_coupling(kalmia_session* session, kalmia_advance_fn advance,
                                               void* user, const char** mistakes);
KALMIA_API kalmia_status kalmia_check_linear_model(kalmia_session* session,
                                                   kalmia_advance_fn advance, void* user,
                                                   const char** mistakes);

#ifdef __cplusplus
}
#endif
