// Session::check_linear_model: the tangent-linear test and the adjoint dot-product test.

#include "coupling/linear_model.hpp"
#include "session/session_state.hpp"

namespace kalmia {
namespace {

/// Tests over the first window, about the first member. Each mistake names its fields.
class LinearModelCheck {
 public:
  /// `advance` runs on the first task's ranks.
  LinearModelCheck(const Context& context, std::function<void(const Forecast&)> advance)
      : context_(context),

        model_(*context.model),
        layout_(*model_.layout),
        linear_(context),
        advance_(std::move(advance)),
        window_(context.clock.window_of(1)),
        reference_(layout_.rows(), 1) {
    for (Index f = 0; f < std::ssize(layout_.fields); ++f) {
      if (linear_.perturbs(f)) fields_.push_back(f);
    }
  }

  std::vector<std::string> find_mistakes() {
    mistakes_ = linear_.omissions();
    if (!mistakes_.empty()) return mistakes_;
    context_.world.agree([&] {
      if (is_first_task() && context_.callbacks.initial) context_.callbacks.initial(0);
    });
    model_.store(reference_, model_.first_task_only(), model_.fields);
    try {
      test_tangent();
      if (linear_.has_adjoint()) test_adjoint();
    } catch (const Error& error) {
      mistakes_.emplace_back(error.what());
    }
    if (!linear_.has_adjoint() && context_.method.needs_adjoint)
      mistakes_.emplace_back("there is no adjoint step: give it to set_linear_model");
    return mistakes_;
  }

 private:
  bool is_first_task() const { return model_.split.task == 0; }
  std::string quoted(Index field) const { return "'" + layout_.fields[field].name + "'"; }

  /// Zero outside one field's valid points.
  Vector part(const Vector& x, Index field) const {
    Vector result = zeros_like(x);
    const Range rows = layout_.rows_of(layout_.fields[field]);
    for (Index row = rows.begin; row < rows.end; ++row) {
      if (layout_.is_missing[row] == 0) result(row, 0) = x(row, 0);
    }
    return result;
  }

  /// Random in one field, and as large as its values; or of size 1 if they are zero.
  Vector direction(Index field, Index draw) const {
    const RandomStream random(context_.seed, 0, "linear model check");
    const std::vector<Index> numbers = layout_.global_rows();
    Vector noise(layout_.rows(), 1);
    for (Index row = 0; row < noise.rows(); ++row)
      noise(row, 0) = random.normal(draw, numbers[row]);
    noise = part(noise, field);
    const double size = norm(context_.world, part(reference_, field));
    if (size > 0) scale(noise, size / norm(context_.world, noise));
    return noise;
  }

  /// The nonlinear forecast from the reference plus step × dx.
  Vector forecast(double step, const Vector& dx) const {
    Vector state = reference_;
    add_scaled(state, step, dx);
    model_.load(state, model_.first_task_only(), model_.fields);
    context_.world.agree([&] {
      if (!is_first_task()) return;
      const Forecast wanted{0, window_.cycle, window_.start, window_.end};
      model_.after_load(wanted);
      advance_(wanted);
      model_.before_take(wanted);
    });
    model_.store(state, model_.first_task_only(), model_.fields);
    return state;
  }

  /// The least relative distance of M dx from a centred difference, in each field, over a range of
  /// steps: long ones feel the model's curvature, and short ones its rounding.
  std::vector<double> tangent_errors(const Vector& dx, double allowed) const {
    Vector linear = dx;
    linear_.tangent(window_, reference_, linear);
    std::vector<double> errors(fields_.size(), infinity);
    for (int digits = 2; digits < -std::log10(linear_.epsilon()) * 0.7; ++digits) {
      const double step = std::pow(10., -digits);
      const Vector ahead = forecast(step, dx);
      Vector slope = ahead;
      add_scaled(slope, -1, forecast(-step, dx));
      scale(slope, 1 / (2 * step));
      for (std::size_t k = 0; k < fields_.size(); ++k) {
        Vector gap = part(slope, fields_[k]);
        const Vector expected = part(linear, fields_[k]);
        const double size = std::max(norm(context_.world, gap), norm(context_.world, expected));
        add_scaled(gap, -1, expected);
        // A response that the longest step cannot lift above the rounding is not held against it.
        const double noise =
            1000 * linear_.epsilon() * norm(context_.world, part(ahead, fields_[k]));
        const double distance = norm(context_.world, gap);
        if (std::isfinite(distance))
          errors[k] = std::min(errors[k], distance <= noise ? 0 : distance / size);
      }
      if (std::ranges::max(errors) <= allowed) break;
    }
    return errors;
  }

  void test_tangent() {
    const double allowed = std::cbrt(linear_.epsilon());
    for (const Index from : fields_) {
      const std::vector<double> errors = tangent_errors(direction(from, 0), allowed);
      for (std::size_t k = 0; k < fields_.size(); ++k) {
        if (errors[k] <= allowed) continue;
        mistakes_.push_back(fmt::format(
            "the tangent-linear step is not the model's derivative: the response of {} to {} "
            "differs from finite differences by {:.2g} of its size at best",
            quoted(fields_[k]), quoted(from), errors[k]));
      }
    }
  }

  void test_adjoint() {
    std::vector<Vector> xs, ys, forwards, backs;
    for (const Index field : fields_) {
      xs.push_back(direction(field, 1));
      ys.push_back(direction(field, 2));
      linear_.tangent(window_, reference_, forwards.emplace_back(xs.back()));
      linear_.adjoint(window_, reference_, backs.emplace_back(ys.back()));
    }
    const Communicator& comm = context_.world;
    for (std::size_t a = 0; a < fields_.size(); ++a) {
      for (std::size_t b = 0; b < fields_.size(); ++b) {
        const double left = dot(comm, forwards[a], ys[b]);
        const double right = dot(comm, xs[a], backs[b]);
        const double size = std::max(norm(comm, part(forwards[a], fields_[b])) * norm(comm, ys[b]),
                                     norm(comm, xs[a]) * norm(comm, part(backs[b], fields_[a])));
        const double noise =
            10 * linear_.epsilon() * norm(comm, ys[b]) * norm(comm, part(forwards[b], fields_[b]));
        if (std::abs(left - right) <= std::pow(linear_.epsilon(), 2. / 3) * size + noise) continue;
        mistakes_.push_back(fmt::format(
            "the adjoint step is not the transpose of the tangent-linear step: for x in {} and y "
            "in {}, ⟨M x, y⟩ = {:.12g} but ⟨x, Mᵀy⟩ = {:.12g}",
            quoted(fields_[a]), quoted(fields_[b]), left, right));
      }
    }
  }

  const Context& context_;

  Model& model_;
  const Layout& layout_;
  LinearModel linear_;
  std::function<void(const Forecast&)> advance_;
  Window window_;
  Vector reference_;
  std::vector<Index> fields_;  // those that have a perturbation
  std::vector<std::string> mistakes_;
};

}  // namespace

std::vector<std::string> Session::check_linear_model(const Advance& advance) {
  const GuestScope guest;
  State& state = *state_;
  if (state.cycles || state.is_busy) reject("check_linear_model must come before the run");
  state.couple();
  Model& model = *state.context.model;
  const auto nonlinear = [&](const Forecast& wanted) {
    state.forecast = wanted;  // so that the model may call forecast() and fail()
    hosted(advance)(wanted);
    if (model.failure) throw Error(*model.failure);
  };
  const double start = state.context.clock.start;
  state.context.world.agree([&] { model.before_take({0, 0, start, start}); });
  Matrix present(model.layout->rows(), 1);
  model.store(present, model.first_task_only(), model.fields);
  const auto leave = [&] {
    state.is_busy = false;
    state.forecast.reset();
    model.failure.reset();
    model.load(present, model.first_task_only(), model.fields);
    state.context.world.agree([&] {
      if (model.split.task == 0) model.after_load({0, 0, start, start});
    });
  };
  state.is_busy = true;
  try {
    std::vector<std::string> mistakes = LinearModelCheck(state.context, nonlinear).find_mistakes();
    leave();
    return mistakes;
  } catch (...) {
    leave();
    throw;
  }
}

}  // namespace kalmia
