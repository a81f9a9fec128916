#include "methods/variational/gauss_newton.hpp"

#include "coupling/linear_model.hpp"

namespace kalmia {

GaussNewton::GaussNewton(Run& run, bool is_linear)
    : CovarianceMethod(run),
      cost_noise_(is_linear ? infinity : std::max(1e-10, 100 * LinearModel(run).epsilon())),
      report_(run, is_linear ? 1e-10 : 1e-6),
      outer_loops_(run.settings.integer("variational.outer_loops")),
      inner_tolerance_(run.settings.number_or("variational.inner_tolerance", is_linear ? 0 : 0.01)),
      inner_{run.world, [this](const Vector& x) { return background_.multiply(x); },
             [this](const Vector& dx) { return curvature(dx); },
             run.settings.integer("variational.inner_iterations"),
             run.settings.integer("variational.ritz_vectors")} {}

Coroutine GaussNewton::evaluate(Iterate& iterate) {
  co_await linearise(iterate.control.Bv, iterate.misfit);
  iterate.cost = (dot(run_.world, iterate.control.v, iterate.control.Bv) +
                  dot(run_.world, iterate.misfit, iterate.misfit)) /
                 2;
}

// Where the model is far from linear, a whole step can raise the cost.
Coroutine GaussNewton::take_step(const Control& step, Iterate& iterate, bool& has_moved) {
  constexpr int halvings = 6;
  for (int k = 0; k <= halvings; ++k) {
    Iterate trial{iterate.control};
    trial.control.add_scaled(std::ldexp(1., -k), step);
    co_await evaluate(trial);
    if (!(trial.cost <= iterate.cost * (1 + cost_noise_))) continue;
    iterate = std::move(trial);
    co_return;
  }
  has_moved = false;
  co_await evaluate(iterate);
}

Coroutine GaussNewton::minimise(Vector& increment) {
  background_.update();
  report_.begin();
  const Index rows = run_.layout().rows();
  Iterate iterate{{Vector(rows, 1), Vector(rows, 1)}};
  co_await evaluate(iterate);
  RitzPairs ritz;
  double first_gradient = 0;
  double gradient = 0;
  bool has_moved = true;
  for (Index loop = 1; has_moved; ++loop) {
    Control descent{adjoint(iterate.misfit)};  // −∇J = Gᵀ misfit − B⁻¹δx
    keep_analysed(run_.layout(), descent.v);
    add_scaled(descent.v, -1, iterate.control.v);
    descent.Bv = background_.multiply(descent.v);
    gradient = descent.norm(run_.world);
    if (loop == 1) first_gradient = gradient;
    report_.note(loop, iterate.cost, gradient);
    const double enough = report_.tolerance() * first_gradient;
    if (!(gradient > enough) || loop > outer_loops_) break;

    const Control step = inner_.minimise(
        iterate.cost, std::move(descent), std::max(enough / 2, inner_tolerance_ * gradient), ritz,
        [&](double cost, double norm) { report_.note(loop, cost, norm); });
    co_await take_step(step, iterate, has_moved);
  }
  report_.finish(first_gradient == 0 ? 0 : gradient / first_gradient,
                 "variational.outer_loops or variational.inner_iterations");
  if (inner_.ritz_vectors > 0) report_error(ritz);
  increment = std::move(iterate.control.Bv);
}

void GaussNewton::report_error(const RitzPairs& ritz) {
  const Layout& layout = run_.layout();
  const Vector reduction = ritz.variance_reduction(layout.rows());
  run_.summary[{"solver", "ritz_values"}] = ritz.values;
  if (background_.is_users()) return write_error({}, reduction);  // its diagonal is unknown
  Vector variances = variances_of(background_.terms(), layout.rows());
  const Vector ones = spread_over_rows(layout, std::vector(layout.fields.size(), 1.));
  const auto typical_sd = [&] {
    return std::sqrt(std::max(0., dot(run_.world, variances, ones) / dot(run_.world, ones, ones)));
  };
  run_.summary[{"solver", "background_sd"}] = typical_sd();
  add_scaled(variances, -1, reduction);
  run_.summary[{"solver", "analysis_sd"}] = typical_sd();
  write_error(variances, reduction);
}

}  // namespace kalmia
