#include "coupling/linear_model.hpp"

#include <cfloat>

#include "core/array_parts.hpp"
#include "core/text.hpp"
#include "coupling/model.hpp"

namespace kalmia {

Error linear_model_error(const Error& error, const char* name, const Window& stretch) {
  return {error.kind(), fmt::format("the {} callback failed in cycle {}, between times {:g} and "
                                    "{:g}: {}",
                                    name, stretch.cycle, stretch.start, stretch.end, error.what())};
}

LinearModel::LinearModel(const Context& context)
    : context_(context), is_perturbed_(context.model->layout->fields.size(), 1) {
  const bool is_model = context.model->split.is_model();
  has_tangent_ = context.world.any(is_model && context.callbacks.tangent);
  has_adjoint_ = context.world.any(is_model && context.callbacks.adjoint);
  bool has_floats = false;
  const std::vector<RegisteredField>& fields = context.model->registry.fields;
  for (std::size_t f = 0; f < fields.size(); ++f) {
    is_perturbed_[f] = fields[f].has_perturbation ? 1 : 0;
    for (const auto* arrays : {&fields[f].values, &fields[f].perturbation}) {
      for (const Array& array : *arrays) has_floats |= ArrayParts(array).is_float;
    }
  }
  context.world.reduce(is_perturbed_, MPI_MIN);
  epsilon_ = context.world.any(has_floats) ? FLT_EPSILON : DBL_EPSILON;
}

std::vector<std::string> LinearModel::omissions() const {
  std::vector<std::string> found;
  if (!has_tangent_) found.emplace_back("there is no tangent-linear step: call set_linear_model");
  const std::vector<Field>& fields = context_.model->layout->fields;
  for (Index f = 0; f < std::ssize(fields); ++f) {
    if (fields[f].role != Role::analysed || perturbs(f)) continue;
    found.push_back(
        fmt::format("field '{}' has no perturbation: call add_perturbation", fields[f].name));
  }
  return found;
}

void LinearModel::require(const std::string& method, bool needs_adjoint) const {
  std::vector<std::string> found = omissions();
  if (needs_adjoint && !has_adjoint_)
    found.emplace_back("there is no adjoint step: give it to set_linear_model");
  if (!found.empty())
    reject("{} needs a linear model, but {}. psas and 3dvar need none.", method, join(found, "; "));
}

void LinearModel::tangent(const Window& stretch, const Vector& reference, Vector& dx) const {
  step(context_.callbacks.tangent, "tangent-linear", stretch, reference, dx);
}

void LinearModel::adjoint(const Window& stretch, const Vector& reference, Vector& dx) const {
  step(context_.callbacks.adjoint, "adjoint", stretch, reference, dx);
}

void LinearModel::step(const Session::Advance& callback, const char* name, const Window& stretch,
                       const Vector& reference, Vector& dx) const {
  Model& model = *context_.model;
  const auto scope = context_.timers.measure(Phase::exchange);
  const Assignment first_task = model.first_task_only();
  model.load(reference, first_task, model.fields);
  model.load(dx, first_task, model.perturbations);
  try {
    const auto in_model = context_.timers.measure(Phase::forecast);
    context_.world.agree([&] {
      if (model.assigned(first_task) < 0) return;
      model.after_load({0, stretch.cycle, stretch.start, stretch.end});
      callback({0, stretch.cycle, stretch.start, stretch.end});
    });
  } catch (const Error& error) {
    throw linear_model_error(error, name, stretch);
  }
  model.store(dx, first_task, model.perturbations);
  if (const auto field = clean_perturbation(*model.layout, dx)) {
    const std::string what = fmt::format("the perturbation of '{}' is not finite", *field);
    throw linear_model_error({Error::Kind::failure, what}, name, stretch);
  }
}

std::optional<std::string> clean_perturbation(const Layout& layout, Vector& dx) {
  Index spoilt = -1;
  for (Index f = 0; f < std::ssize(layout.fields); ++f) {
    const Range rows = layout.rows_of(layout.fields[f]);
    for (Index row = rows.begin; row < rows.end; ++row) {
      if (layout.is_missing[row] != 0) dx(row, 0) = 0;
      if (!std::isfinite(dx(row, 0))) spoilt = f;
    }
  }
  if (spoilt = layout.comm.max(spoilt); spoilt < 0) return std::nullopt;
  return layout.fields[spoilt].name;
}

std::optional<std::pair<double, double>> unequal_products(const Communicator& comm, double epsilon,
                                                          const Vector& x, const Vector& lx,
                                                          const Vector& y, const Vector& lty) {
  std::array sums{local_dot(lx, y), local_dot(x, lty), local_dot(lx, lx),
                  local_dot(y, y),  local_dot(x, x),   local_dot(lty, lty)};
  comm.reduce(sums, MPI_SUM);
  const double size = std::max(std::sqrt(sums[2] * sums[3]), std::sqrt(sums[4] * sums[5]));
  if (std::abs(sums[0] - sums[1]) <= std::sqrt(epsilon) * size) return std::nullopt;
  return std::pair{sums[0], sums[1]};
}

}  // namespace kalmia
