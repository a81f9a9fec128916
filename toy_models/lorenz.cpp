#include "toy_models/lorenz.hpp"

#include <numeric>

namespace kalmia::toy {
namespace {

constexpr double sigma = 10;
constexpr double rho = 28;
constexpr double lorenz_beta = 8. / 3;

}  // namespace

void Lorenz63::tendency(Vector& x, Vector& f) {
  f[0] = sigma * (x[1] - x[0]);
  f[1] = (rho - x[2]) * x[0] - x[1];
  f[2] = x[0] * x[1] - lorenz_beta * x[2];
}

void Lorenz63::tangent(const Vector& x, Vector& dx, Vector& j_dx) {
  j_dx[0] = sigma * (dx[1] - dx[0]);
  j_dx[1] = (rho - x[2]) * dx[0] - dx[1] - x[0] * dx[2];
  j_dx[2] = x[1] * dx[0] + x[0] * dx[1] - lorenz_beta * dx[2];
}

void Lorenz63::adjoint(const Vector& x, Vector& dx, Vector& jt_dx) {
  jt_dx[0] = -sigma * dx[0] + (rho - x[2]) * dx[1] + x[1] * dx[2];
  jt_dx[1] = sigma * dx[0] - dx[1] + x[0] * dx[2];
  jt_dx[2] = -x[0] * dx[1] - lorenz_beta * dx[2];
}

Lorenz96::Lorenz96(MPI_Comm comm, Index size, bool perturbs_forcing)
    : comm_(comm),
      share_(Partition{size, size_of(comm)}.share(rank_in(comm))),
      perturbs_forcing_(perturbs_forcing),
      refresh_halos_(row_halo(comm, size, 1, halo)) {}

void Lorenz96::tendency(Vector& x, Vector& f) {
  refresh_halos_(x);
  const double forcing = x.back();
  for (Index i = halo; i < halo + share_.size(); ++i) {
    f[i] = (x[i + 1] - x[i - 2]) * x[i - 1] - x[i] + forcing;
  }
  f.back() = 0;
}

void Lorenz96::tangent(const Vector& x, Vector& dx, Vector& j_dx) {
  refresh_halos_(dx);
  const double forcing = perturbs_forcing_ ? dx.back() : 0;
  for (Index i = halo; i < halo + share_.size(); ++i) {
    j_dx[i] =
        (dx[i + 1] - dx[i - 2]) * x[i - 1] + (x[i + 1] - x[i - 2]) * dx[i - 1] - dx[i] + forcing;
  }
  j_dx.back() = 0;
}

// Each point gathers from those that it affects, so the order of the sum is that of any layout.
void Lorenz96::adjoint(const Vector& x, Vector& dx, Vector& jt_dx) {
  refresh_halos_(dx);
  for (Index i = halo; i < halo + share_.size(); ++i) {
    jt_dx[i] =
        x[i - 2] * dx[i - 1] - x[i + 1] * dx[i + 2] + (x[i + 2] - x[i - 1]) * dx[i + 1] - dx[i];
  }
  const std::span own = variables(dx);
  jt_dx.back() =
      perturbs_forcing_ ? sum_over(comm_, std::accumulate(own.begin(), own.end(), 0.)) : 0;
}

}  // namespace kalmia::toy
