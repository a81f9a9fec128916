#include "toy_models/quasi_geostrophic.hpp"

#include <cmath>
#include <numbers>

namespace kalmia::toy {
namespace {

using std::numbers::pi;

/// aₓb_y − a_y bₓ in Arakawa's (1966) form, which conserves energy and enstrophy. The point to
/// the north lies `n` further on.
inline double jacobian(const double* a, const double* b, Index n) {
  const double centred = (a[1] - a[-1]) * (b[n] - b[-n]) - (a[n] - a[-n]) * (b[1] - b[-1]);
  const double flux_of_a = a[1] * (b[n + 1] - b[1 - n]) - a[-1] * (b[n - 1] - b[-n - 1]) -
                           a[n] * (b[n + 1] - b[n - 1]) + a[-n] * (b[1 - n] - b[-n - 1]);
  const double flux_of_b = b[n] * (a[n + 1] - a[n - 1]) - b[-n] * (a[1 - n] - a[-n - 1]) -
                           b[1] * (a[n + 1] - a[1 - n]) + b[-1] * (a[n - 1] - a[-n - 1]);
  return (centred + flux_of_a + flux_of_b) * (1. / 12);
}

}  // namespace

// The published equation times h², which turns its derivatives into plain differences.
Flow double_gyre(Index side, double friction) {
  const double h = 1 / double(side - 1);
  return {.side = side,
          .boundary = Boundary::walls,
          .stretching = {.rigidity = 1600 * h * h},
          .layers = {{.beta = h}},
          .advection = 1e-5 / (h * h),
          .friction = friction / (h * h * h * h),
          .wind = 2 * pi * h * h};
}

Flow sheared_layers(Index side, Index layers, double friction) {
  constexpr double deformation_radius = 3;
  constexpr double beta = 0.03;
  constexpr double column_drag = 0.1;
  constexpr double stiffness = 1 / (deformation_radius * deformation_radius);
  const double first_mode = 2 * std::sin(pi / double(2 * layers));
  Flow flow{.side = side,
            .boundary = Boundary::periodic,
            .stretching = {.coupling = stiffness / (first_mode * first_mode)},
            .friction = friction};
  // The current has the shape of the first baroclinic mode, so its stretching is a multiple of it.
  for (Index layer = 0; layer < layers; ++layer) {
    const double current = std::cos(pi * (double(layer) + 0.5) / double(layers));
    flow.layers.push_back({.current = current, .beta = beta + stiffness * current});
  }
  flow.layers.back().drag = column_drag * double(layers);
  return flow;
}

QuasiGeostrophic::QuasiGeostrophic(MPI_Comm comm, Flow flow)
    : flow_(std::move(flow)),
      slab_(comm, flow_.side, std::ssize(flow_.layers), flow_.boundary),
      helmholtz_(slab_, flow_.stretching) {}

void QuasiGeostrophic::tendency(Vector& psi, Vector& f) {
  slab_.refresh_halos(psi);
  slab_.laplacian(psi, zeta_);
  slab_.laplacian(zeta_, del4_psi_);
  find_potential_vorticity(psi);
  for (const Slab::Line& line : slab_.lines()) find_source(line, psi, f);
  helmholtz_.solve(f);
  slab_.clear_walls(f);
}

// In the halos too, which saves an exchange.
void QuasiGeostrophic::find_potential_vorticity(const Vector& psi) {
  const auto [rigidity, coupling] = flow_.stretching;
  const Index length = slab_.layer_stride();
  for (Index first = 0; first < std::ssize(psi); first += length) {
    const Index layer = first / length % slab_.layers();
    const Index above = layer > 0 ? -length : 0;
    const Index below = layer + 1 < slab_.layers() ? length : 0;
    for (Index i = first; i < first + length; ++i) {
      q_[i] =
          zeta_[i] - rigidity * psi[i] + coupling * (psi[i + above] + psi[i + below] - 2 * psi[i]);
    }
  }
}

void QuasiGeostrophic::find_source(const Slab::Line& line, const Vector& psi, Vector& dq_dt) const {
  const Flow::Layer layer = flow_.layers[line.layer];
  const double advection = flow_.advection;
  const double friction = flow_.friction;
  const double wind = flow_.wind * std::sin(2 * pi * double(line.row) / double(flow_.side - 1));
  const Index north = slab_.row_stride();
  const Index count = slab_.inner().size();
  const double* p = &psi[line.offset];
  const double* q = &q_[line.offset];
  const double* zeta = &zeta_[line.offset];
  const double* del4 = &del4_psi_[line.offset];
  double* source = &dq_dt[line.offset];
#pragma omp simd
  for (Index i = 0; i < count; ++i) {
    const double del6 = del4[i - 1] + del4[i + 1] + del4[i - north] + del4[i + north] - 4 * del4[i];
    source[i] =
        -advection * jacobian(p + i, q + i, north) - 0.5 * layer.current * (q[i + 1] - q[i - 1]) -
        0.5 * layer.beta * (p[i + 1] - p[i - 1]) - layer.drag * zeta[i] - friction * del6 - wind;
  }
}

}  // namespace kalmia::toy
