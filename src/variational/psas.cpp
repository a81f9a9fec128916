#include "variational/psas.hpp"

#include <utility>

#include "variational/block_preconditioner.hpp"

namespace kalmia {
namespace {

/// R = diag(white) + the terms, whose rows are records.
struct ErrorCorrelation {
  Vector white;
  CovarianceTerms terms;
};

ErrorCorrelation error_correlation(const ScaledObservations& observations,
                                   const std::vector<CorrelatedErrors>& correlated) {
  ErrorCorrelation r{Vector(std::ssize(observations.records()), 1), {}};
  std::ranges::fill(r.white.values(), 1);
  for (const auto& [type, radius, share] : correlated) {
    CovarianceTerm term{Correlation(observations.layout().geometry, radius)};
    for (const Index i : observations.used()) {
      if (observations.records()[i].type != type) continue;
      term.points.push_back({i, std::ssize(term.positions), 0});
      term.positions.push_back(position_of(observations.records()[i]));
      r.white(i, 0) = 1 - share;
    }
    term.factors = Matrix(1, std::ssize(term.points));
    std::ranges::fill(term.factors.values(), std::sqrt(share));
    r.terms.push_back(std::move(term));
  }
  return r;
}

/// The rows of the state that H may read.
CovarianceOperator::Selection observed_rows(const ScaledObservations& observations) {
  const Layout& layout = observations.layout();
  CovarianceOperator::Selection is_read(layout.rows(), observations.is_interpolation() ? 0 : 1);
  for (const StencilPoint& stencil_point : observations.interpolation().field_points()) {
    for (const Index level : {stencil_point.lower, stencil_point.upper})
      is_read[layout.row(layout.fields[stencil_point.field], stencil_point.column, level)] = 1;
  }
  return is_read;
}

/// Returns the relative residual of x, which starts as zero.
double conjugate_gradients(const Communicator& comm, const LinearMap& matrix,
                           const LinearMap& precondition, const Vector& d,
                           const PsasOptions& options, const IterationReport& progress, Vector& x) {
  const double initial = norm(comm, d);
  const double target = options.tolerance * initial;
  Vector r = d;
  double residual = initial;
  double cost = 0;
  progress(cost, residual);
  // The recurrence drifts from the true residual, so start again from that while it helps.
  Index iteration = 0;
  for (double earlier = infinity;
       residual > target && residual < earlier / 2 && iteration < options.iterations;) {
    earlier = residual;
    Vector direction = zeros_like(d);
    double rz_before = infinity;
    for (; residual > target && iteration < options.iterations; ++iteration) {
      const Vector z = precondition(r);
      const double rz = dot(comm, r, z);
      scale(direction, rz / std::exchange(rz_before, rz));
      add_scaled(direction, 1, z);
      const Vector image = matrix(direction);
      const double curvature = dot(comm, direction, image);
      if (!(curvature > 0)) break;
      add_scaled(x, rz / curvature, direction);
      add_scaled(r, -rz / curvature, image);
      cost -= rz * rz / curvature / 2;
      residual = norm(comm, r);
      progress(cost, residual);
    }
    r = d;
    add_scaled(r, -1, matrix(x));
    residual = norm(comm, r);
  }
  return initial == 0 ? 0 : residual / initial;
}

}  // namespace

PsasSolution solve_psas(const ScaledObservations& observations, const CovarianceTerms& terms,
                        const LinearMap& opaque, const PsasOptions& options,
                        const IterationReport& progress) {
  const Communicator& comm = observations.layout().comm;
  const CovarianceOperator::Selection observed = observed_rows(observations);
  const Vector d = observations.innovations();
  Vector x = zeros_like(d);
  double residual = 0;
  {
    const ErrorCorrelation r = error_correlation(observations, options.correlated_errors);
    const CovarianceOperator correlated_errors(comm, r.terms, options.threads);
    const CovarianceOperator among_observed(comm, terms, options.threads, observed, observed);
    const LinearMap b = opaque ? opaque : std::cref(among_observed);
    const auto innovation_covariance = [&](const Vector& y) {
      Vector image = observations.observe(b(observations.adjoint(y)));
      add_scaled(image, 1, correlated_errors(y));
      for (Index i = 0; i < y.rows(); ++i) image(i, 0) += r.white(i, 0) * y(i, 0);
      return image;
    };
    const BlockPreconditioner blocks(observations, terms, r.terms, r.white, options.block_size,
                                     options.threads);
    residual = conjugate_gradients(comm, innovation_covariance, std::cref(blocks), d, options,
                                   progress, x);
  }
  const CovarianceOperator to_grid(comm, terms, options.threads, {}, observed);
  const Vector weights = observations.adjoint(x);
  return {opaque ? opaque(weights) : to_grid(weights), residual};
}

}  // namespace kalmia
