#include "problem.h"

#include <kalmia.h>
#include <stddef.h>

enum { nx = 6, rows = 4, nz = 2 };

typedef struct {
  kalmia_session* da;
  int first_row, ny;
  double t[nz][rows + 2][nx + 2], dt[nz][rows + 2][nx + 2], p;
  float s[rows][nx][nz];
  double* record;
} Model;

#define EACH_POINT(m)                 \
  for (int k = 0; k < nz; ++k)        \
    for (int j = 0; j < (m)->ny; ++j) \
      for (int i = 0; i < nx; ++i)

static int fill(int64_t member, void* user) {
  Model* m = user;
  const int n = (int)member;
  EACH_POINT(m) {
    m->t[k][j + 1][i + 1] = (7 * i + 3 * (m->first_row + j) + 5 * k + n) * (n + 2) % 13 / 8.0;
    m->s[j][i][k] = (float)((i + 2 * (m->first_row + j) + k + 3 * n) % 7) / 4;
  }
  m->p = 1 + n / 16.0;
  return 0;
}

static int advance(const kalmia_forecast* f, void* user) {
  Model* m = user;
  EACH_POINT(m)
  m->t[k][j + 1][i + 1] = m->t[k][j + 1][i + 1] / 2 + m->p * m->s[j][i][k] * (f->end - f->start);
  return 0;
}

static int tangent(const kalmia_forecast* f, void* user) {
  Model* m = user;
  (void)f;
  EACH_POINT(m) m->dt[k][j + 1][i + 1] /= 2;
  return 0;
}

static int supply(const kalmia_window* window, void* user) {
  kalmia_observation o = kalmia_blank_observation(1);
  o.x = 4, o.y = 2, o.z = 0, o.value = (double)window->cycle, o.error_sd = 0.5;
  const Model* m = user;
  const int status = kalmia_add_observations(m->da, "square", &o, 1);
  o.x = 1.5, o.y = 1.25, o.z = 0.5;
  return status ? status : kalmia_add_observations(m->da, "t", &o, 1);
}

static int square(const kalmia_observation* o, int64_t count, double* predicted, void* user) {
  for (int64_t n = 0; n < count; ++n) {
    const double t = ((Model*)user)->t[0][o[n].column / nx + 1][o[n].column % nx + 1];
    predicted[n] = t * t;
  }
  return 0;
}

static int square_tangent(const kalmia_observation* o, int64_t count, double* changes, void* user) {
  const Model* m = user;
  for (int64_t n = 0; n < count; ++n) {
    const int64_t j = o[n].column / nx + 1, i = o[n].column % nx + 1;
    changes[n] = 2 * m->t[0][j][i] * m->dt[0][j][i];
  }
  return 0;
}

static int square_adjoint(const kalmia_observation* o, int64_t count, const double* weights,
                          void* user) {
  Model* m = user;
  for (int64_t n = 0; n < count; ++n) {
    const int64_t j = o[n].column / nx + 1, i = o[n].column % nx + 1;
    m->dt[0][j][i] += 2 * m->t[0][j][i] * weights[n];
  }
  return 0;
}

static int keep(kalmia_view* view, void* user) {
  Model* m = user;
  int64_t members = 0;
  int status = kalmia_view_members(view, &members);
  for (const char* letter = "tsp"; *letter != 0 && !status; ++letter) {
    const char name[] = {*letter, 0};
    kalmia_field_view f;
    status = kalmia_view_field(view, name, &f);
    for (int64_t n = 0; n < members; ++n) {
      for (int64_t point = 0; point < f.columns * f.levels; ++point)
        *m->record++ = f.data[point + n * f.member_stride];
    }
  }
  return status;
}

/* t = (t + weight * the other view's t) / 2 */
static int blend(const kalmia_view* other, double weight, kalmia_view* view) {
  kalmia_field_view from;
  kalmia_field_view to;
  int64_t members = 0;
  if (kalmia_view_members(view, &members) || kalmia_view_field(other, "t", &from) ||
      kalmia_view_field(view, "t", &to))
    return 1;
  for (int64_t n = 0; n < members; ++n) {
    for (int64_t point = 0; point < to.columns * to.levels; ++point) {
      double* value = &to.data[point + n * to.member_stride];
      *value = (*value + weight * from.data[point + n * from.member_stride]) / 2;
    }
  }
  return 0;
}

static int halve(kalmia_view* view, void* user) { return (void)user, blend(view, 0, view); }

static int relax(const kalmia_view* prior, kalmia_view* posterior, void* user) {
  return (void)user, blend(prior, 1, posterior);
}

static int shift(kalmia_view* view, void* user) {
  (void)user;
  kalmia_observation* observations = NULL;
  double* predicted = NULL;
  int64_t count = 0;
  int64_t size = 0;
  if (kalmia_view_observations(view, &observations, &count) ||
      kalmia_view_predicted(view, &predicted, &size))
    return 1;
  for (int64_t n = 0; n < count; ++n) {
    const char* type = NULL;
    if (kalmia_view_observation_type(view, n, &type)) return 1;
    if (type[0] == 't') observations[n].value += 1;
    predicted[n * (size / count) + 1] += 0.25;
  }
  return 0;
}

static int nudge(const double* predicted, int64_t members, double value, double error_sd,
                 double* increments, void* user) {
  (void)user;
  for (int64_t n = 0; n < members; ++n) increments[n] = (value - predicted[n]) * error_sd;
  return 0;
}

static int pull(const kalmia_local_domain* d, void* user) {
  (void)user;
  for (int64_t j = 0; j < d->observations; ++j) {
    for (int64_t n = 0; n < d->rows * d->members; ++n)
      d->state[n] += (d->values[j] - d->predicted[j * d->members + n % d->members]) *
                     (d->weights[j] * d->error_sds[j] / 8);
  }
  return 0;
}

static kalmia_status add_variant(Model* m, int variant, kalmia_array dt) {
  switch (variant) {
    case with_analysis:
      return kalmia_set_analysis(m->da, halve, m);
    case with_transform:
      return kalmia_set_transform(m->da, shift, halve, m);
    case with_update:
      return kalmia_set_update(m->da, relax, m);
    case with_increment:
      return kalmia_set_increment(m->da, nudge, m);
    case with_local_filter:
      return kalmia_set_local_filter(m->da, pull, m);
    case with_smoother:
      return kalmia_after_smoothing(m->da, keep, m);
    case with_linear_model: {
      kalmia_status status = kalmia_add_perturbation(m->da, "t", dt);
      if (!status) status = kalmia_set_linear_model(m->da, tangent, tangent, m);
      if (!status)
        status = kalmia_set_linear_operator(m->da, "square", square_tangent, square_adjoint, m);
      return status ? status : kalmia_set_covariance(m->da, halve, m);
    }
    default:
      return KALMIA_OK;
  }
}

int solve_in_c(const char* toml, int variant, double* record) {
  int rank = 0;
  int ranks = 0;
  MPI_Comm_rank(MPI_COMM_WORLD, &rank);
  MPI_Comm_size(MPI_COMM_WORLD, &ranks);
  Model m = {.first_row = rank * rows / ranks};
  m.record = record;
  m.ny = (rank + 1) * rows / ranks - m.first_row;
  const double axis[] = {0, 1, 2, 3, 4, 5};
  const int64_t first[] = {0, m.first_row};
  const int64_t columns = (int64_t)nx * m.ny;
  int is_valid[nx * rows];
  for (int n = 0; n < nx * rows; ++n) is_valid[n] = n + nx * m.first_row != 5;
  const int64_t row = nx + 2;
  const kalmia_array t = kalmia_strided_doubles(&m.t[0][1][1], 1, row, row * (rows + 2));
  const kalmia_array dt = kalmia_strided_doubles(&m.dt[0][1][1], 1, row, row * (rows + 2));
  const kalmia_array s = kalmia_strided_floats(m.s[0][0], nz, (int64_t)nz * nx, 1);
  const kalmia_role others = variant == with_linear_model ? KALMIA_CARRIED : KALMIA_ANALYSED;

  kalmia_config* config = NULL;
  kalmia_config_create(&config);
  kalmia_config_parse(config, toml);
  kalmia_config_set_number(config, "time.interval", 0.1);
  kalmia_grid grid;
  int status = kalmia_create_with(MPI_COMM_WORLD, config, &m.da);
  if (!status)
    status = kalmia_add_grid(m.da, axis, nx, axis + m.first_row, m.ny, axis, nz, first, &grid);
  if (!status) status = kalmia_set_mask(m.da, grid, is_valid, columns);
  if (!status) status = kalmia_add_field(m.da, "t", grid, t, KALMIA_ANALYSED);
  if (!status) status = kalmia_add_field(m.da, "s", grid, s, others);
  if (!status) status = kalmia_add_parameter(m.da, "p", kalmia_doubles(&m.p, 1), others);
  if (!status) status = kalmia_on_initial(m.da, fill, &m);
  if (!status) status = kalmia_on_window(m.da, supply, &m);
  if (!status) status = kalmia_set_operator(m.da, "square", grid, square, &m);
  if (!status) status = kalmia_after_analysis(m.da, keep, &m);
  if (!status) status = add_variant(&m, variant, dt);
  if (!status) status = kalmia_run(m.da, advance, &m);
  kalmia_free(m.da);
  kalmia_config_free(config);
  return status;
}
