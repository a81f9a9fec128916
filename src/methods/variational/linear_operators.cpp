#include "methods/variational/linear_operators.hpp"

#include "coupling/linear_model.hpp"
#include "coupling/observation_operator.hpp"
#include "methods/variational/background.hpp"

namespace kalmia {
namespace {

std::vector<std::string> assimilated_operator_types(const Run& run) {
  std::vector<std::string> types;
  for (const auto& [type, grid] : run.callbacks.operator_grids) {
    if (std::ranges::count(run.settings.texts("quality.evaluate_only"), type) == 0)
      types.push_back(type);
  }
  return types;
}

std::vector<Index> predicted_by_user(const Run& run, std::vector<Index> records) {
  std::erase_if(records, [&](Index i) { return !run.observer->has_operator(i); });
  return records;
}

}  // namespace

bool uses_operators(const Run& run) { return !assimilated_operator_types(run).empty(); }

void require_linear_operators(Run& run, const std::string& method) {
  for (const std::string& type : assimilated_operator_types(run)) {
    if (run.world.any(run.callbacks.linear_operators.contains(type))) continue;
    reject(
        "{} needs the tangent and the adjoint of the operator for '{}'. Give them to "
        "set_linear_operator, list the type in quality.evaluate_only, or use an ensemble filter.",
        method, type);
  }
  if (uses_operators(run) && !LinearModel(run).perturbs_any())
    reject("the linear operators have no perturbation to work on: call add_perturbation");
}

LinearOperators::LinearOperators(Run& run, const std::vector<Index>& used)
    : run_(run),
      records_(predicted_by_user(run, used)),
      model_side_(run.observer->operator_model_side(records_, 1)),
      epsilon_(LinearModel(run).epsilon()) {}

void LinearOperators::call(const char* name, const ModelSideOperator::Visit& visit) {
  const auto scope = run_.timers.measure(Phase::observe);
  run_.world.agree([&] {
    if (run_.model->assigned(run_.model->first_task_only()) < 0) return;
    model_side_.visit_operators([&](const std::string& type,
                                    std::span<const Observation> observations,
                                    std::span<double> values) {
      try {
        visit(type, observations, values);
      } catch (const std::exception& error) {
        fail("the {} of '{}' failed in cycle {}: {}", name, type, run_.window.cycle, error.what());
      }
    });
  });
}

Vector LinearOperators::collect(const char* name) {
  model_side_.collect(run_.model->first_task_only());
  Vector y(run_.observations.size(), 1);
  run_.world.agree([&] {
    for (Index request = 0; request < std::ssize(records_); ++request) {
      const Record& record = run_.observations.records[records_[request]];
      y(records_[request], 0) = model_side_.result(request, 0) / record.error_sd;
      if (name == nullptr || std::isfinite(model_side_.result(request, 0))) continue;
      fail("the {} of '{}' gave no finite value for observation {} in cycle {}", name,
           run_.observations.types[record.type].name, record.id, run_.window.cycle);
    }
  });
  return y;
}

// A prediction that is not finite makes the cost so, and the step that led to it is halved.
Vector LinearOperators::predict(const Vector& state) {
  Model& model = *run_.model;
  model.load(state, model.first_task_only(), model.fields);
  call("operator", [&](const std::string& type, auto observations, std::span<double> predicted) {
    std::ranges::fill(predicted, absent);
    run_.callbacks.operators.at(type)(observations, predicted);
  });
  return collect(nullptr);
}

Vector LinearOperators::linearise(const Vector& state) {
  const bool is_first = reference_.columns() == 0;
  reference_ = state;
  Vector predicted = predict(state);
  if (is_first) test_adjoints();
  if (is_first && run_.window.cycle == 1) test_tangents(predicted);
  return predicted;
}

Vector LinearOperators::tangent(const Vector& dx) {
  Model& model = *run_.model;
  model.load(reference_, model.first_task_only(), model.fields);
  model.load(dx, model.first_task_only(), model.perturbations);
  call("tangent operator",
       [&](const std::string& type, auto observations, std::span<double> changes) {
         std::ranges::fill(changes, absent);
         run_.callbacks.linear_operators.at(type).tangent(observations, changes);
       });
  return collect("tangent operator");
}

// One type at a time, since an adjoint that sums halos or parameters would count the others' twice.
Vector LinearOperators::adjoint(const Vector& y) {
  Model& model = *run_.model;
  for (Index request = 0; request < std::ssize(records_); ++request) {
    const Index i = records_[request];
    model_side_.result(request, 0) = y(i, 0) / run_.observations.records[i].error_sd;
  }
  model_side_.distribute(model.first_task_only());
  model.load(reference_, model.first_task_only(), model.fields);
  Vector sum = zeros_like(reference_);
  for (const std::string& wanted : model_side_.operator_types()) {
    Vector dx = zeros_like(reference_);
    model.load(dx, model.first_task_only(), model.perturbations);
    call("adjoint operator", [&](const std::string& type, auto observations, auto weights) {
      if (type == wanted) run_.callbacks.linear_operators.at(type).adjoint(observations, weights);
    });
    model.store(dx, model.first_task_only(), model.perturbations);
    if (const auto field = clean_perturbation(run_.layout(), dx)) {
      fail("the adjoint operator of '{}' left a value in '{}' that is not finite, in cycle {}",
           wanted, *field, run_.window.cycle);
    }
    add_scaled(sum, 1, dx);
  }
  return sum;
}

Vector LinearOperators::only(const std::string& type, const Vector& y) const {
  Vector kept = zeros_like(y);
  for (const Index i : records_) {
    if (run_.observations.types[run_.observations.records[i].type].name == type)
      kept(i, 0) = y(i, 0);
  }
  return kept;
}

void LinearOperators::test_adjoints() {
  const RandomStream random = run_.random("adjoint operator test");
  const Vector x = random_state(run_.layout(), random, 0);
  const Vector all_hx = tangent(x);
  Vector all_y = zeros_like(all_hx);
  for (const Index i : records_)
    all_y(i, 0) = random.normal(1, run_.observations.records[i].number);
  for (const std::string& type : model_side_.operator_types()) {
    const Vector y = only(type, all_y);
    const auto products =
        unequal_products(run_.world, epsilon_, x, only(type, all_hx), y, adjoint(y));
    if (!products) continue;
    reject(
        "the adjoint operator of '{}' is not the transpose of its tangent: in cycle {}, ⟨H x, y⟩ = "
        "{:.12g} but ⟨x, Hᵀy⟩ = {:.12g}",
        type, run_.window.cycle, products->first, products->second);
  }
}

// Only a warning, since an operator may have kinks, or a tangent that is simplified on purpose.
void LinearOperators::test_tangents(const Vector& predicted) {
  const double step = std::cbrt(epsilon_);
  Vector dx = random_state(run_.layout(), run_.random("tangent operator test"), 0);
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
    const auto size = [&](const Vector& y) { return norm(run_.world, only(type, y)); };
    if (!(size(errors) > 0.01 * size(differences) + 100 * epsilon_ * size(predicted))) continue;
    run_.log.warn(fmt::format(
        "the tangent operator of '{}' differs from finite differences of the operator by over 1%. "
        "Check it, and that each field that it reads has a perturbation.",
        type));
  }
}

LinearisedObservations::LinearisedObservations(Run& run, const ScaledObservations& observations)
    : ScaledObservations(observations), interpolated_(observations) {
  if (!uses_operators(run) || !run.world.any(!predicted_by_user(run, used()).empty())) return;
  others_ = users_ = std::make_shared<LinearOperators>(run, used());
}

Vector LinearisedObservations::linearise(const Vector& state) const {
  return users_ ? users_->linearise(state) : Vector(std::ssize(records()), 1);
}

Vector LinearisedObservations::predict(const Vector& state) const {
  Vector predicted = interpolate(state);
  add_scaled(predicted, 1, linearise(state));
  return predicted;
}

}  // namespace kalmia
