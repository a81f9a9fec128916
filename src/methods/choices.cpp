#include "methods/choices.hpp"

#include "core/text.hpp"
#include "methods/method_names.hpp"

namespace kalmia {
namespace {

Index field_named(const Run& run, const std::string& name, const std::string& key) {
  const Index field = run.layout().find_field(name);
  if (field < 0) {
    reject("{} names no field. The fields are {}.", run.settings.describe(key),
           join(run.layout().field_names()));
  }
  return field;
}

}  // namespace

Index analysed_field(const Run& run, const std::string& name, const std::string& key) {
  const Index field = field_named(run, name, key);
  if (run.layout().fields[field].role != Role::analysed)
    reject("{} names a field that is only carried, not analysed", run.settings.describe(key));
  return field;
}

bool has_radius(const Settings& settings) {
  return settings.has("localization.radius") || settings.has("localization.scale");
}

std::vector<Bounds> read_bounds(const Run& run) {
  std::vector<Bounds> bounds;
  for (const std::string& name : run.settings.names("bounds")) {
    const std::string key = "bounds." + name;
    const std::vector<double> ends = run.settings.numbers(key);
    const Index field = field_named(run, name, key);
    if (ends.size() != 2 || !(ends[0] <= ends[1]))
      reject("{} must be [least, most]", run.settings.describe(key));
    bounds.push_back({field, ends[0], ends[1]});
  }
  return bounds;
}

std::optional<RandomFields> read_random_fields(const Run& run, const std::string& table) {
  const Settings& settings = run.settings;
  RandomFields fields;
  const double spread = settings.number_or(table + ".spread", 0);
  for (const Field& field : run.layout().fields)
    fields.spreads.push_back(field.role == Role::analysed ? spread : 0);
  const std::string stem = table + ".field_spread.";
  for (const std::string& name : settings.names(table + ".field_spread"))
    fields.spreads[analysed_field(run, name, stem + name)] = settings.number(stem + name);
  if (std::ranges::all_of(fields.spreads, [](double each) { return each == 0; }))
    return std::nullopt;
  fields.length = settings.number_or(table + ".length", 0);
  fields.vertical_length = settings.number_or(table + ".vertical_length", 0);
  if (fields.vertical_length > 0 && fields.length == 0)
    reject("{} needs {}.length too", settings.describe(table + ".vertical_length"), table);
  return fields;
}

AnalysisStep analysis_step(Run& run, Index use) {
  return {run.random(use == 0 ? "perturbed observations"
                              : fmt::format("perturbed observations {}", use)),
          run.model ? run.window.end : run.settings.number_or("time.analysis", absent), run.threads,
          &run.timers, run.local_counts};
}

void require_model(const Run& run, const std::string& key, const char* reason) {
  if (run.model) return;
  reject("{} {}, so it makes no sense in one analysis of files. Remove it.",
         run.settings.describe(key), reason);
}

void require_ensemble_for_settings(const Run& run) {
  const Settings& settings = run.settings;
  const std::string method = settings.text("filter.method");
  if (method == "none" || is_ensemble_filter(method)) return;
  const auto refuse = [&](const std::string& what) {
    reject("{} acts on the members of an ensemble filter, but {} advances a single state", what,
           settings.describe("filter.method"));
  };
  const std::vector<std::string> neutral{"0", "false", "\"none\"", "[]"};
  for (const auto& [key, value] : settings.given()) {
    if (std::ranges::count(neutral, value) > 0 || settings.is_from_preset(key)) continue;
    for (const char* prefix : {"smoother.", "anamorphosis.", "multiscale.", "alignment.",
                               "inflation.rtp", "inflation.adaptive", "inflation.additive."}) {
      if (key.starts_with(prefix)) refuse(settings.describe(key));
    }
    if (key == "update.iterations" && value != "1") refuse(settings.describe(key));
  }
  if (run.callbacks.forward) refuse("set_transform");
  if (run.callbacks.update) refuse("set_update");
}

}  // namespace kalmia
