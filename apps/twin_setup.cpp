// Lays the user's settings over a preset, and adapts the preset to them.

#include "apps/twin_setup.hpp"

#include <algorithm>

#include "core/text.hpp"
#include "methods/table.hpp"
#include "parallel/environment.hpp"

namespace kalmia {
namespace {

constexpr const char* default_model = "lorenz96";

/// Settings in two layers: defaults, which grow, beneath the user's own.
class Layers {
 public:
  Layers(Communicator world, Config user) : world_(std::move(world)), user_(std::move(user)) {}

  void add_defaults(const std::string& origin, const std::string& toml) {
    ConfigAccess::add(defaults_, {ConfigSource::Kind::preset, origin, toml});
  }
  Config config() const { return stacked(defaults_, user_); }
  Settings settings() const { return load_settings(world_, config()); }

  static Config stacked(Config lower, const Config& upper) {
    for (const ConfigSource& source : ConfigAccess::sources(upper))
      ConfigAccess::add(lower, source);
    return lower;
  }

 private:
  Communicator world_;
  Config user_;
  Config defaults_;
};

/// A bare word that names no file was meant for a preset.
void reject_misspelt_preset(const std::filesystem::path& experiment) {
  std::error_code unreadable;
  if (experiment.has_extension() || experiment.has_parent_path() ||
      is_regular_file(experiment, unreadable)) {
    return;
  }
  std::vector<std::string> names;
  for (const BundledModel& model : bundled_models()) names.push_back(model.name);
  reject("'{}' is neither a preset nor a file. Did you mean '{}'? The presets are {}.",
         experiment.string(), nearest_word(experiment.string(), names), join(names));
}

Config user_config(const Communicator& world, const TwinArguments& arguments) {
  if (find_bundled_model(arguments.experiment) != nullptr) return arguments.overrides;
  world.on_root([&] { reject_misspelt_preset(arguments.experiment); });
  return Layers::stacked(arguments.experiment, arguments.overrides);
}

const BundledModel& choose_model(const Settings& user, const std::string& experiment) {
  const BundledModel* named = find_bundled_model(experiment);
  const std::string name =
      user.text_or("model.name", named != nullptr ? experiment : default_model);
  if (named != nullptr && name != experiment) {
    reject("{} contradicts the preset {}. Run `kalmia twin {}`.", user.describe("model.name"),
           experiment, name);
  }
  return *find_bundled_model(name);
}

void add_preset(Layers& layers, const BundledModel& model) {
  const std::string origin = "preset " + model.name;
  layers.add_defaults(origin, fmt::format("model.name = '{}'\n"
                                          "twin.enabled = true\n"
                                          "output.directory = 'out'",
                                          model.name));
  layers.add_defaults(origin, model.preset.toml);
  const std::string method = layers.settings().text("filter.method");
  for (const Preset::Tuning& tuning : model.preset.tunings) {
    if (std::ranges::count(tuning.methods, method) > 0) layers.add_defaults(origin, tuning.toml);
  }
}

/// Ranks beyond one for each member would idle as tasks of their own, so they share members.
void share_spare_ranks(Layers& layers, const Settings& settings, Index world_size) {
  if (settings.has("parallel.tasks") || settings.has("parallel.ranks_per_task")) return;
  const Index ranks = world_size - settings.integer("parallel.filter_ranks");
  Index tasks = std::min(ranks, settings.integer("ensemble.members"));
  if (tasks == ranks) return;
  while (ranks % tasks != 0) --tasks;
  layers.add_defaults("the default", fmt::format("parallel.ranks_per_task = {}", ranks / tasks));
}

/// A short run would otherwise end within the preset's burn-in, with no errors to report.
void cap_burn_in(Layers& layers, const Settings& settings, std::vector<std::string>& notes) {
  const Index cycles = settings.integer_or("twin.cycles", settings.integer("time.cycles"));
  const Index burn_in = settings.integer("twin.burn_in");
  if (!settings.is_from_preset("twin.burn_in") || burn_in <= cycles / 2) return;
  layers.add_defaults("half the run", fmt::format("twin.burn_in = {}", cycles / 2));
  notes.push_back(fmt::format(
      "the preset's burn-in of {} cycles is cut to {}, half of this run; twin.burn_in sets it",
      burn_in, cycles / 2));
}

}  // namespace

TwinSetup set_up_twin(const Communicator& world, const TwinArguments& arguments) {
  Layers layers(world, user_config(world, arguments));
  TwinSetup setup{.model = &choose_model(layers.settings(), arguments.experiment)};
  add_preset(layers, *setup.model);

  const Settings settings = layers.settings();
  if (!settings.flag("twin.enabled")) {
    reject("a twin experiment needs its truth, but {}. Remove that key.",
           settings.describe("twin.enabled"));
  }
  if (traits_of(settings).needs_tangent && !setup.model->has_linear_model) {
    reject("{} needs a linear model, and {} has none. Choose 3dvar, psas or an ensemble method.",
           settings.describe("filter.method"), setup.model->name);
  }
  if (settings.has("twin.observation_steps")) {
    layers.add_defaults("implied by twin.observation_steps", "time.observe = 'at-own-time'");
  }
  share_spare_ranks(layers, settings, world.size());
  cap_burn_in(layers, settings, setup.notes);
  setup.config = layers.config();
  setup.settings = layers.settings();
  setup.model->configure(setup.settings);  // to find mistakes before anything runs
  return setup;
}

}  // namespace kalmia
