#pragma once
/* One problem, written in each of the three languages: 6 x 4 x 2 points in bands of rows, with a
 * double field inside halos, a float field with its levels adjacent, a parameter and a mask. */

#ifdef __cplusplus
extern "C" {
#endif

/* Which optional callbacks a run registers. problem.f90 repeats these numbers. */
enum {
  plain,
  with_analysis,
  with_transform,
  with_update,
  with_increment,
  with_linear_model,
  with_smoother,
  with_local_filter
};

/* Each appends this rank's share of every analysis to `record`, and returns a status. */
int solve_in_c(const char* toml, int variant, double* record);
int solve_in_fortran(const char* toml, int variant, double* record);

#ifdef __cplusplus
}
#endif
