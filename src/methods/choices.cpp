#include "methods/choices.hpp"

#include "core/text.hpp"

namespace kalmia {
namespace {

Index field_named(const Context& context, const std::string& name, const std::string& key) {
  const Index field = context.layout->find_field(name);
  if (field < 0) {
    reject("{} names no field. The fields are {}.", context.settings.describe(key),
           join(context.layout->field_names()));
  }
  return field;
}

}  // namespace

Index analysed_field(const Context& context, const std::string& name, const std::string& key) {
  const Index field = field_named(context, name, key);
  if (context.layout->fields[field].role != Role::analysed)
    reject("{} names a field that is only carried, not analysed", context.settings.describe(key));
  return field;
}

std::vector<Bounds> read_bounds(const Context& context) {
  std::vector<Bounds> bounds;
  for (const std::string& name : context.settings.names("bounds")) {
    const std::string key = "bounds." + name;
    const std::vector<double> ends = context.settings.numbers(key);
    const Index field = field_named(context, name, key);
    if (ends.size() != 2 || !(ends[0] <= ends[1]))
      reject("{} must be [least, most]", context.settings.describe(key));
    bounds.push_back({field, ends[0], ends[1]});
  }
  return bounds;
}

std::optional<RandomFields> read_random_fields(const Context& context, const std::string& table) {
  const Settings& settings = context.settings;
  RandomFields fields;
  const double spread = settings.number_or(table + ".spread", 0);
  for (const Field& field : context.layout->fields)
    fields.spreads.push_back(field.role == Role::analysed ? spread : 0);
  const std::string stem = table + ".field_spread.";
  for (const std::string& name : settings.names(table + ".field_spread"))
    fields.spreads[analysed_field(context, name, stem + name)] = settings.number(stem + name);
  if (std::ranges::all_of(fields.spreads, [](double each) { return each == 0; }))
    return std::nullopt;
  fields.length = settings.number_or(table + ".length", 0);
  fields.vertical_length = settings.number_or(table + ".vertical_length", 0);
  if (fields.vertical_length > 0 && fields.length == 0)
    reject("{} needs {}.length too", settings.describe(table + ".vertical_length"), table);
  return fields;
}

bool read_rotation(const Context& context) {
  const Settings& settings = context.settings;
  if (!settings.flag("filter.rotate")) return false;
  if (!settings.flag("update.incremental")) return true;

  context.log.note("update.incremental turns the preset's filter.rotate off");
  return false;
}

AnalysisStep analysis_step(const Context& context, CycleState& cycle, Index use) {
  return {context.random(cycle.window, use == 0 ? "perturbed observations"
                                                : fmt::format("perturbed observations {}", use)),
          context.model ? cycle.window.end : context.settings.number_or("time.analysis", absent),
          context.threads,
          &context.timers,
          cycle.local_counts,
          context.settings.integer("parallel.observations_at_once")};
}

}  // namespace kalmia
