#include "methods/variational/linear_operators.hpp"

#include "coupling/linear_model.hpp"
#include "methods/observation_operator.hpp"
#include "methods/variational/background.hpp"

namespace kalmia {
namespace {

std::vector<std::string> assimilated_operator_types(const Context& context) {
  std::vector<std::string> types;
  for (const auto& [type, grid] : context.callbacks.operator_grids) {
    if (std::ranges::count(context.settings.texts("quality.evaluate_only"), type) == 0)
      types.push_back(type);
  }
  return types;
}

std::vector<Index> predicted_by_user(const MethodSetup& setup, std::vector<Index> records) {
  std::erase_if(records, [&](Index i) { return !setup.observation_operator.has_operator(i); });
  return records;
}

}  // namespace

bool uses_operators(const Context& context) { return !assimilated_operator_types(context).empty(); }

void require_linear_operators(const Context& context, const std::string& method) {
  for (const std::string& type : assimilated_operator_types(context)) {
    if (context.world.any(context.callbacks.linear_operators.contains(type))) continue;
    reject(
        "{} needs the tangent and the adjoint of the operator for '{}'. Give them to "
        "set_linear_operator, list the type in quality.evaluate_only, or use an ensemble filter.",
        method, type);
  }
  if (uses_operators(context) && !LinearModel(context).perturbs_any())
    reject("the linear operators have no perturbation to work on: call add_perturbation");
}

LinearOperators::LinearOperators(const MethodSetup& setup, const std::vector<Index>& terms)
    : context_(setup.context),
      cycle_(setup.cycle),
      records_(predicted_by_user(setup, terms)),
      model_side_(setup.observation_operator.operator_model_side(records_, 1)),
      epsilon_(LinearModel(context_).epsilon()) {}

void LinearOperators::call(const char* name, const ModelSideOperator::Visit& visit) {
  const auto scope = context_.timers.measure(Phase::observe);
  context_.world.agree([&] {
    if (context_.model->assigned(context_.model->first_task_only()) < 0) return;
    model_side_.visit_operators([&](const std::string& type,
                                    std::span<const Observation> observations,
                                    std::span<double> values) {
      try {
        visit(type, observations, values);
      } catch (const std::exception& error) {
        fail("the {} of '{}' failed in cycle {}: {}", name, type, cycle_.window.cycle,
             error.what());
      }
    });
  });
}

Vector LinearOperators::collect(const char* name) {
  model_side_.collect(context_.model->first_task_only());
  Vector y(cycle_.observations.size(), 1);
  context_.world.agree([&] {
    for (Index request = 0; request < std::ssize(records_); ++request) {
      const Record& record = cycle_.observations.records[records_[request]];
      y(records_[request], 0) = model_side_.result(request, 0);
      if (name == nullptr || std::isfinite(model_side_.result(request, 0))) continue;
      fail("the {} of '{}' gave no finite value for observation {} in cycle {}", name,
           cycle_.observations.types[record.type].name, record.id, cycle_.window.cycle);
    }
  });
  return y;
}

void LinearOperators::load_state(const Vector& state) const {
  Model& model = *context_.model;
  model.load(state, model.first_task_only(), model.fields);
  if (!context_.world.any(model.has_after_load())) return;
  const Window& window = cycle_.window;
  context_.world.agree([&] {
    if (model.split.task == 0) model.after_load({0, window.cycle, window.end, window.end});
  });
}

// A prediction that is not finite makes the cost so, and the step that led to it is halved.
Vector LinearOperators::predict(const Vector& state) {
  load_state(state);
  call("operator", [&](const std::string& type, auto observations, std::span<double> predicted) {
    std::ranges::fill(predicted, absent);
    context_.callbacks.operators.at(type)(observations, predicted);
  });
  return collect(nullptr);
}

Vector LinearOperators::linearise(const Vector& state) {
  const bool is_first = reference_.columns() == 0;
  reference_ = state;
  Vector predicted = predict(state);
  if (is_first) test_adjoints();
  if (is_first && cycle_.window.cycle == 1) test_tangents(predicted);
  return predicted;
}

Vector LinearOperators::tangent(const Vector& dx) {
  Model& model = *context_.model;
  load_state(reference_);
  model.load(dx, model.first_task_only(), model.perturbations);
  call("tangent operator",
       [&](const std::string& type, auto observations, std::span<double> changes) {
         std::ranges::fill(changes, absent);
         context_.callbacks.linear_operators.at(type).tangent(observations, changes);
       });
  return collect("tangent operator");
}

// One type at a time, since an adjoint that sums halos or parameters would count the others' twice.
Vector LinearOperators::adjoint(const Vector& y) {
  Model& model = *context_.model;
  for (Index request = 0; request < std::ssize(records_); ++request)
    model_side_.result(request, 0) = y(records_[request], 0);
  model_side_.distribute(model.first_task_only());
  load_state(reference_);
  Vector sum = zeros_like(reference_);
  for (const std::string& wanted : model_side_.operator_types()) {
    Vector dx = zeros_like(reference_);
    model.load(dx, model.first_task_only(), model.perturbations);
    call("adjoint operator", [&](const std::string& type, auto observations, auto weights) {
      if (type == wanted)
        context_.callbacks.linear_operators.at(type).adjoint(observations, weights);
    });
    model.store(dx, model.first_task_only(), model.perturbations);
    if (const auto field = clean_perturbation(*context_.layout, dx)) {
      fail("the adjoint operator of '{}' left a value in '{}' that is not finite, in cycle {}",
           wanted, *field, cycle_.window.cycle);
    }
    add_scaled(sum, 1, dx);
  }
  return sum;
}

Vector LinearOperators::only(const std::string& type, const Vector& y) const {
  Vector kept = zeros_like(y);
  for (const Index i : records_) {
    if (cycle_.observations.types[cycle_.observations.records[i].type].name == type)
      kept(i, 0) = y(i, 0);
  }
  return kept;
}

void LinearOperators::test_adjoints() {
  const RandomStream random = context_.random(cycle_.window, "adjoint operator test");
  const Vector x = random_state(*context_.layout, random, 0);
  const Vector all_hx = tangent(x);
  Vector all_y = zeros_like(all_hx);
  for (const Index i : records_)
    all_y(i, 0) = random.normal(1, cycle_.observations.records[i].number);
  for (const std::string& type : model_side_.operator_types()) {
    const Vector y = only(type, all_y);
    const auto products =
        unequal_products(context_.world, epsilon_, x, only(type, all_hx), y, adjoint(y));
    if (!products) continue;
    reject(
        "the adjoint operator of '{}' is not the transpose of its tangent: in cycle {}, ⟨H x, y⟩ = "
        "{:.12g} but ⟨x, Hᵀy⟩ = {:.12g}",
        type, cycle_.window.cycle, products->first, products->second);
  }
}

// Only a warning, since an operator may have kinks, or a tangent that is simplified on purpose.
void LinearOperators::test_tangents(const Vector& predicted) {
  const double step = std::cbrt(epsilon_);
  Vector dx =
      random_state(*context_.layout, context_.random(cycle_.window, "tangent operator test"), 0);
  for (Index row = 0; row < dx.rows(); ++row) {
    if (dx(row, 0) != 0) dx(row, 0) *= step * reference_(row, 0);  // which keeps its sign
  }
  Vector above = reference_;
  Vector below = reference_;
  add_scaled(above, 0.5, dx);
  add_scaled(below, -0.5, dx);
  Vector differences = predict(above);
  add_scaled(differences, -1, predict(below));
  Vector errors = tangent(dx);
  add_scaled(errors, -1, differences);
  for (const std::string& type : model_side_.operator_types()) {
    const auto size = [&](const Vector& y) { return norm(context_.world, only(type, y)); };
    if (!(size(errors) > 0.01 * size(differences) + 100 * epsilon_ * size(predicted))) continue;
    context_.log.warn(fmt::format(
        "the tangent operator of '{}' differs from finite differences of the operator by over 1%. "
        "Check it, and that each field that it reads has a perturbation.",
        type));
  }
}

LinearisedObservations::LinearisedObservations(const MethodSetup& setup,
                                               const ScaledObservations& observations)
    : ScaledObservations(observations) {
  if (!uses_operators(setup.context) ||
      !setup.context.world.any(!predicted_by_user(setup, terms()).empty()))
    return;
  others_ = users_ = std::make_shared<LinearOperators>(setup, terms());
}

Vector LinearisedObservations::predict(const Vector& state) const {
  linearise_formulas(state);
  Vector predicted = interpolate(state);
  if (users_) add_scaled(predicted, 1, combine(users_->linearise(state).values()));
  return predicted;
}

}  // namespace kalmia
