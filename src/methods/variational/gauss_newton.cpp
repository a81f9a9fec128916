#include "methods/variational/gauss_newton.hpp"

#include "coupling/linear_model.hpp"
#include "quantities/quantities.hpp"
#include "scheduling/failure_policy.hpp"

namespace kalmia {

namespace {

bool has_formulas(const Layout& layout) {
  return layout.quantities && layout.quantities->size() > std::ssize(layout.fields);
}

}  // namespace

GaussNewton::GaussNewton(const MethodSetup& setup, bool is_linear)
    : CovarianceMethod(setup),
      cost_noise_(!is_linear ? std::max(1e-10, 100 * LinearModel(context_).epsilon())
                  : has_formulas(*context_.layout) ? 1e-10
                                                   : infinity),
      report_(context_, cycle_, is_linear ? 1e-10 : 1e-6),
      outer_loops_(context_.settings.integer("variational.outer_loops")),
      inner_tolerance_(
          context_.settings.number_or("variational.inner_tolerance", is_linear ? 0 : 0.01)),
      inner_{context_.world, [this](const Vector& x) { return background_.multiply(x); },
             [this](const Vector& dx) { return curvature(dx); },
             context_.settings.integer("variational.inner_iterations"),
             context_.settings.integer("variational.ritz_vectors")} {}

Coroutine GaussNewton::evaluate(Iterate& iterate) {
  co_await linearise(iterate.control.Bv, iterate.misfit);
  iterate.cost = (dot(context_.world, iterate.control.v, iterate.control.Bv) +
                  dot(context_.world, iterate.misfit, iterate.misfit)) /
                 2;
}

// Where the model is far from linear, a whole step can raise the cost, or break the model.
Coroutine GaussNewton::take_step(const Control& step, Iterate& iterate, bool& has_moved) {
  constexpr int halvings = 6;
  for (int k = 0; k <= halvings; ++k) {
    Iterate trial{iterate.control};
    trial.control.add_scaled(std::ldexp(1., -k), step);
    try {
      co_await evaluate(trial);
    } catch (const LostMember&) {
      continue;  // the model blew up
    }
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
  const Index rows = context_.layout->rows();
  Iterate iterate{{Vector(rows, 1), Vector(rows, 1)}};
  co_await evaluate(iterate);
  RitzPairs ritz;
  double first_gradient = 0;
  double gradient = 0;
  bool has_moved = true;
  for (Index loop = 1; has_moved; ++loop) {
    Control descent{adjoint(iterate.misfit)};  // −∇J = Gᵀ misfit − B⁻¹δx
    keep_analysed(*context_.layout, descent.v);
    add_scaled(descent.v, -1, iterate.control.v);
    descent.Bv = background_.multiply(descent.v);
    gradient = descent.norm(context_.world);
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
  const Layout& layout = *context_.layout;
  const Vector reduction = ritz.variance_reduction(layout.rows());
  cycle_.summary[{"solver", "ritz_values"}] = ritz.values;
  if (background_.is_users()) return write_error({}, reduction);  // its diagonal is unknown
  Vector variances = variances_of(background_.terms(), layout.rows());
  const Vector ones = spread_over_rows(layout, std::vector(layout.fields.size(), 1.));
  const auto typical_sd = [&] {
    return std::sqrt(
        std::max(0., dot(context_.world, variances, ones) / dot(context_.world, ones, ones)));
  };
  cycle_.summary[{"solver", "background_sd"}] = typical_sd();
  add_scaled(variances, -1, reduction);
  cycle_.summary[{"solver", "analysis_sd"}] = typical_sd();
  write_error(variances, reduction);
}

}  // namespace kalmia
