/* A model that misbehaves as its arguments say, for test_guest.py:
 *   wayward_model HOW RANK STARTER TOML
 * RANK is the rank that does it, or -1 for all. STARTER is "host" or "kalmia": who starts MPI. */

#define _POSIX_C_SOURCE 200809L

#include <kalmia.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>
#include <unistd.h>

void Cblacs_get(int context, int what, int* value);
void Cblacs_gridinit(int* context, const char* order, int rows, int columns);
void Cblacs_exit(int goes_on);

enum { points = 4 };
static const char* how = "";

static int is(const char* name) { return strcmp(how, name) == 0; }

static void die(int number) { _exit(100 + number); }

static void use_blacs(void) {
  int context = 0;
  int ranks = 0;
  MPI_Comm_size(MPI_COMM_WORLD, &ranks);
  Cblacs_get(-1, 0, &context);
  Cblacs_gridinit(&context, "Row", 1, ranks);
  Cblacs_exit(1);
}

static int observe(const kalmia_window* window, void* da) {
  kalmia_observation seen[points];
  for (int i = 0; i < points; ++i) {
    seen[i] = kalmia_blank_observation(i);
    seen[i].x = i;
    seen[i].error_sd = 0.2;
  }
  if (is("blacs")) use_blacs();
  if (is("exit-in-callback") && window->cycle == 2) exit(0);
  return kalmia_add_observations(da, "x", seen, points);
}

static void exchange_halos(MPI_Comm comm) {
  int rank = 0;
  int ranks = 0;
  int halo = 0;
  MPI_Comm_rank(comm, &rank);
  MPI_Comm_size(comm, &ranks);
  MPI_Sendrecv_replace(&halo, 1, MPI_INT, (rank + 1) % ranks, 0, (rank + ranks - 1) % ranks, 0,
                       comm, MPI_STATUS_IGNORE);
}

static void couple(kalmia_session* da, MPI_Comm comm) {
  static double x[points];
  int rank = 0;
  MPI_Comm_rank(comm, &rank);
  const int64_t first[2] = {(int64_t)rank * points, 0};
  for (int i = 0; i < points; ++i) x[i] = (double)(first[0] + i);
  kalmia_grid grid;
  kalmia_add_grid(da, x, points, NULL, 0, NULL, 0, first, &grid);
  kalmia_add_field(da, "x", grid, kalmia_doubles(x, points), KALMIA_ANALYSED);
  kalmia_on_window(da, observe, da);
}

int main(int count, char** arguments) {
  if (count != 5) return 9;
  const int starts_mpi = strcmp(arguments[3], "host") == 0;
  int provided = 0;
  if (starts_mpi) MPI_Init_thread(NULL, NULL, MPI_THREAD_MULTIPLE, &provided);
  kalmia_session* da = NULL;
  if (kalmia_create(MPI_COMM_WORLD, arguments[4], &da)) return puts(kalmia_last_error()), 9;
  int rank = 0;
  MPI_Comm_rank(MPI_COMM_WORLD, &rank);
  const long culprit = strtol(arguments[2], NULL, 10);
  if (culprit < 0 || culprit == rank) how = arguments[1];
  MPI_Comm comm = MPI_COMM_NULL;
  kalmia_model_comm(da, &comm);

  if (is("exit-in-set-up")) exit(7);
  if (is("stop-in-set-up")) exit(0);
  if (is("handler")) signal(SIGTERM, die);
  if (is("chdir") && chdir("elsewhere") != 0) return 9;
  couple(da, comm);
  kalmia_forecast forecast;
  kalmia_status status = KALMIA_OK;
  while ((status = kalmia_next(da, &forecast)) == KALMIA_OK) {
    if (is("late-handler") && forecast.cycle == 1) signal(SIGTERM, die);
    if (forecast.cycle == 2) {
      if (is("exit")) exit(7);
      if (is("stop")) exit(0);
      if (is("free") || is("finalize")) break;
      if (is("handler") || is("late-handler")) raise(SIGTERM);
    }
    exchange_halos(comm);
    nanosleep(&(struct timespec){0, 5000000}, NULL); /* so that every task gets a member */
  }
  double error = 0;
  if (status == KALMIA_DONE) kalmia_statistic(da, "rmse.analysis", &error);
  if (!is("finalize")) kalmia_free(da);
  if (starts_mpi) MPI_Finalize();
  printf("finished with %d and %.9f %s\n", status, error, status > 0 ? kalmia_last_error() : "");
  return status > 0 ? (int)status : 0;
}
