/* A ring of coupled pendulums that asks Kalmia for its forecasts in a loop of its own. Only the
 * angles are observed; the filter corrects the speeds through their covariance. */

#include <kalmia.h>
#include <math.h>
#include <stdio.h>

enum { count = 24 };
static const double time_step = 0.05;

struct pendulum {
  double angle, speed;
};

static void advance(struct pendulum* ring, double duration) {
  for (long step = 0; step < lround(duration / time_step); ++step) {
    for (int i = 0; i < count; ++i) {
      const double neighbours = ring[(i + count - 1) % count].angle + ring[(i + 1) % count].angle;
      ring[i].speed += time_step * (neighbours - 2 * ring[i].angle - sin(ring[i].angle));
    }
    for (int i = 0; i < count; ++i) ring[i].angle += time_step * ring[i].speed;
  }
}

static int observe_angles(const kalmia_window* window, void* da) {
  kalmia_observation observations[count];
  for (int i = 0; i < count; ++i) {
    observations[i] = kalmia_blank_observation(i);
    observations[i].x = i;
    observations[i].time = window->end;
    observations[i].error_sd = 0.2;
  }
  return kalmia_add_observations(da, "angle", observations, count);
}

static kalmia_status assimilate(kalmia_session* da, double* error) {
  struct pendulum ring[count];
  double positions[count];
  for (int i = 0; i < count; ++i) {
    ring[i] = (struct pendulum){.angle = 1.5 * sin(i), .speed = 0};
    positions[i] = i;
  }

  /* Angles and speeds alternate in memory, so each has a stride of 2. */
  const kalmia_array angles = kalmia_strided_doubles(&ring[0].angle, 2, 0, 0);
  const kalmia_array speeds = kalmia_strided_doubles(&ring[0].speed, 2, 0, 0);
  kalmia_grid grid;
  kalmia_status status = kalmia_add_grid(da, positions, count, NULL, 0, NULL, 0, NULL, &grid);
  if (!status) status = kalmia_add_field(da, "angle", grid, angles, KALMIA_ANALYSED);
  if (!status) status = kalmia_add_field(da, "speed", grid, speeds, KALMIA_ANALYSED);
  if (!status) status = kalmia_on_window(da, observe_angles, da);

  kalmia_forecast f;
  while (!status && (status = kalmia_next(da, &f)) == KALMIA_OK) advance(ring, f.end - f.start);
  return status == KALMIA_DONE ? kalmia_statistic(da, "rmse.analysis", error) : status;
}

static kalmia_status error_with(const char* method, double* error) {
  kalmia_config* config = NULL;
  kalmia_config_create(&config); /* kalmia_create_with reports what these three find wrong */
  kalmia_config_read(config, "da.toml");
  kalmia_config_set(config, "filter.method", method);

  kalmia_session* da = NULL;
  kalmia_status status = kalmia_create_with(MPI_COMM_WORLD, config, &da);
  if (!status) status = assimilate(da, error);
  kalmia_free(da);
  kalmia_config_free(config);
  return status;
}

int main(int argc, char** argv) {
  MPI_Init(&argc, &argv);
  int rank = 0;
  MPI_Comm_rank(MPI_COMM_WORLD, &rank);
  double free_run = 0;
  double assimilated = 0;
  kalmia_status status = error_with("none", &free_run);
  if (!status) status = error_with("letkf", &assimilated);
  if (rank == 0 && status) fprintf(stderr, "%s\n", kalmia_last_error());
  if (rank == 0 && !status) printf("error: %.3f free, %.3f assimilated\n", free_run, assimilated);
  MPI_Finalize();
  return status ? (int)status : !(assimilated < free_run / 3);
}
