// kalmia init: a first configuration for a user's files. It tries each draft on the files, so what
// it prints is what kalmia analyze will understand.

#include <algorithm>
#include <cstdio>
#include <optional>

#include "apps/commands.hpp"
#include "apps/init/file_roles.hpp"
#include "config/descriptions.hpp"
#include "core/text.hpp"
#include "io/ensemble_files.hpp"
#include "io/model_files/encoding.hpp"
#include "io/model_files/field_choice.hpp"
#include "io/model_files/transfer.hpp"
#include "obs/placement.hpp"
#include "parallel/environment.hpp"

namespace kalmia {
namespace init {
namespace {

using namespace model_files;
namespace fs = std::filesystem;

std::string in_quotes(const std::string& text) {
  std::string quoted = "\"";
  for (const char c : text) {
    const bool is_special = c == '"' || c == '\\' || (c >= 0 && c < ' ') || c == '\x7f';
    quoted += is_special ? fmt::format("\\u{:04x}", int{c}) : std::string(1, c);
  }
  return quoted + '"';
}

std::string as_list(std::vector<std::string> names) {
  std::ranges::transform(names, names.begin(), in_quotes);
  return "[" + join(names) + "]";
}

/// In lines of about 100 characters. No name from a file can end the comment.
std::string comment(std::string text) {
  std::ranges::replace_if(
      text, [](char c) { return (c >= 0 && c < ' ') || c == '\x7f'; }, ' ');
  std::string lines;
  while (!text.empty()) {
    const std::size_t end =
        text.size() <= 100 ? text.size() : std::min(text.find(' ', 90), text.size());
    lines += "# " + text.substr(0, end) + "\n";
    text.erase(0, end + 1);
  }
  return lines;
}

std::string undecided(const std::string& text) { return comment("UNDECIDED: " + text); }

/// To two digits.
double rounded(double value) { return std::stod(fmt::format("{:.1e}", value)); }

/// A configuration names files from its own folder, which is known if it is being printed to a
/// file.
fs::path as_printed(const fs::path& path) {
  std::error_code unknown;
  const fs::path output = fs::read_symlink("/proc/self/fd/1", unknown);
  if (path.is_absolute() || !fs::is_regular_file(output, unknown)) return path;
  return fs::absolute(path).lexically_normal().lexically_relative(output.parent_path());
}

/// The tables [ensemble] and [grid].
struct Draft {
  fs::path members;
  bool is_one_file = false;
  std::string member_dimension;
  std::string model;
  std::vector<std::string> variables;
  fs::path grid;
  std::string remarks;

  std::string text(bool is_printed) const {
    const auto path = [&](const fs::path& given) {
      return in_quotes(is_printed ? as_printed(given) : given);
    };
    std::string toml =
        fmt::format("[ensemble]\n{} = {}\n", is_one_file ? "file" : "files", path(members));
    if (!member_dimension.empty())
      toml += "member_dimension = " + in_quotes(member_dimension) + "\n";
    if (!model.empty())
      toml += fmt::format("model = \"{0}\"   # `kalmia models {0}` prints what this sets\n", model);
    if (!variables.empty()) toml += "variables = " + as_list(variables) + "\n";
    toml += remarks;
    if (!grid.empty()) toml += "\n[grid]\nfile = " + path(grid) + "\n";
    return toml;
  }
};

/// A draft, as kalmia analyze reads it.
struct Trial {
  Trial(const Communicator& self, const Draft& draft)
      : settings(load_settings(self, Config().parse(draft.text(false)))),
        files(self, settings, log) {}

  const Layout& layout() const { return *files.observed_model().layout; }

  Log log;
  Settings settings;
  EnsembleFiles files;
};

bool differs_between_members(const FieldPlan& plan, const MemberFiles& files) {
  if (files.members(plan.placement) < 2) return true;
  constexpr Index most_columns = 100000;
  const Index columns = plan.placement.columns();
  const Range sample{std::max<Index>(0, (columns - most_columns) / 2),
                     std::min(columns, (columns + most_columns) / 2)};
  const auto values = [&](Index member) {
    const auto file = files.open(files.is_one_per_member() ? member : 0);
    return align(&counterpart(*file, *plan.variable), *plan.variable, {})
        .sample(plan.placement, sample, member);
  };
  return !std::ranges::equal(values(0), values(files.members(plan.placement) - 1),
                             [](double a, double b) { return a == b || std::isnan(a + b); });
}

/// The variables that lie on a grid and that differ between the members.
void choose_variables(const Communicator& self, const MemberFiles& files, Draft& draft) {
  const Settings settings = load_settings(self, Config().parse(draft.text(false)));
  std::optional<ModelFile> grid;
  if (!draft.grid.empty()) grid.emplace(files_matching(draft.grid));
  std::vector<std::string> constant;
  std::vector<std::string> unplaced;
  std::vector<std::pair<std::string, bool>> varying;  // and whether it has a longitude
  for (const Variable& variable : files.first().variables()) {
    const bool is_axis =
        variable.dimensions.size() == 1 && variable.dimensions[0].name == variable.short_name();
    const Meaning meaning = meaning_of(variable);
    if (!holds_reals(variable) || is_axis || variable.name.ends_with("_bnds") ||
        meaning == Meaning::longitude || meaning == Meaning::latitude)
      continue;
    try {
      Log quiet;
      const FieldPlan plan = survey(variable.name, files, grid ? &*grid : nullptr, settings, quiet);
      if (plan.placement.columns() == 1) continue;
      if (differs_between_members(plan, files)) {
        varying.emplace_back(variable.name, plan.is_geographic);
      } else {
        constant.push_back(variable.name);
      }
    } catch (const Error&) {
      if (files.is_one_per_member() || files.member_dimension(variable, settings) >= 0)
        unplaced.push_back(variable.name);
    }
  }
  const bool is_on_sphere =
      std::ranges::any_of(varying, [](const auto& one) { return one.second; });
  for (const auto& [name, is_geographic] : varying)
    (is_geographic == is_on_sphere ? draft.variables : unplaced).push_back(name);
  if (draft.variables.empty()) {
    draft.variables = constant;
    draft.remarks +=
        undecided("no variable differs between the members, so an analysis will change nothing.");
  } else if (!constant.empty()) {
    draft.remarks +=
        comment("Left out, as the same in the first and the last member: " + join(constant));
  }
  if (!unplaced.empty())
    draft.remarks += undecided("the grid of " + join(unplaced) +
                               ". Add one to the variables to see what it needs.");
}

/// The median distance from a column to the nearest other; 0 if there is none.
double spacing_of(const Layout& layout) {
  const GridShare& grid = layout.grid_of(layout.fields[0]);
  constexpr Index samples = 9;
  std::vector<double> gaps;
  for (Index s = 0; s < samples; ++s) {
    const Position here = grid.position((2 * s + 1) * grid.columns() / (2 * samples));
    double nearest = infinity;
    for (Index c = 0; c < grid.columns(); ++c) {
      const double distance = layout.geometry.distance(here, grid.position(c));
      if (distance > 1e-6) nearest = std::min(nearest, distance);
    }
    gaps.push_back(nearest);
  }
  std::ranges::sort(gaps);
  return std::isfinite(gaps[samples / 2]) ? gaps[samples / 2] : 0;
}

std::string describe_state(const Trial& trial) {
  const Layout& layout = trial.layout();
  std::string text = comment(
      fmt::format("{} members. Analysed: {}", trial.files.members(), join(layout.field_names())));
  for (const std::string& warning : trial.log.warnings()) text += undecided(warning);
  return text;
}

std::string localization_table(const Trial* trial) {
  const double spacing = trial != nullptr ? spacing_of(trial->layout()) : 50;
  if (spacing == 0) return "\n[filter]\nmethod = \"etkf\"   # the state has no horizontal grid\n";
  const bool is_sphere = trial == nullptr || trial->layout().geometry.is_sphere;
  return "\n[localization]\n" +
         undecided(
             "the radius, where an observation's weight reaches zero. This guess is ten grid "
             "spacings.") +
         fmt::format("radius = {}{}\n", rounded(10 * spacing), is_sphere ? "   # km" : "") +
         comment(
             "vertical_radius = …   in the units of z; without it, whole columns share one "
             "analysis");
}

/// A tenth of the spread of a type's values, or of their size if they are all equal.
double guess_error(const ObservationSet& set, std::size_t type) {
  double count = 0;
  double mean = 0;
  double squares = 0;
  for (const Record& record : set.records) {
    if (record.type != std::int32_t(type) || !std::isfinite(record.value)) continue;
    const double step = record.value - mean;
    mean += step / ++count;
    squares += step * (record.value - mean);
  }
  const double size = squares > 0 ? std::sqrt(squares / count) : std::abs(mean);
  return size > 0 && std::isfinite(size) ? rounded(size / 10) : 1;
}

std::string observations_table(const Communicator& self, const fs::path& file, const Trial* trial) {
  const Settings settings =
      load_settings(self, Config().set("observations[0].file", in_quotes(file)));
  Log log;
  FileContents contents;
  try {
    contents = inspect_observations(self, settings.entries("observations")[0], log);
  } catch (const Error& error) {
    return "\n" + undecided(fmt::format("'{}' is left out: {}", file.string(), error.what()));
  }
  const ObservationSet& set = contents.observations;
  std::string text = "\n[[observations]]\nfile = " + in_quotes(as_printed(file)) + "\n" +
                     comment(fmt::format("{}, {} observations", contents.format, set.size()));
  const bool has_stations = trial != nullptr && trial->settings.has("grid.stations");
  for (const std::string& sentence : contents.undecided) {
    if (!has_stations || sentence.find("grid.stations") == std::string::npos)
      text += undecided(sentence);
  }
  for (std::size_t t = 0; t < set.types.size(); ++t) {
    const ObservationType& type = set.types[t];
    const Index count = std::ranges::count(set.records, std::int32_t(t), &Record::type);
    const Field* field = trial != nullptr ? observed_field(trial->layout(), type) : nullptr;
    if (count == 0) continue;
    if (field != nullptr) {
      text += comment(fmt::format("{} ({}) observes {}", type.name, count, field->name));
    } else if (trial != nullptr && set.types.size() == 1 && trial->layout().fields.size() == 1) {
      text += undecided(fmt::format("what {} observes. This guess is the only field.", type.name)) +
              "field = " + in_quotes(trial->layout().fields[0].name) + "\n";
    } else {
      text += undecided(
          fmt::format("what {} ({}) observes. It is not used without: fields.{} = \"FIELD\"",
                      type.name, count, in_quotes(type.name)));
    }
    if (!contents.has_errors)
      text += fmt::format("type_error_sd.{} = {}   # a guess: replace it\n", in_quotes(type.name),
                          guess_error(set, t));
  }
  return text;
}

/// One file holds the members along a dimension; for want of another, along its times.
void describe_single_file(const fs::path& path, Draft& draft) {
  const MemberFiles files(std::vector<Paths>(1, Paths{path}), false);
  for (const Variable& variable : files.first().variables()) {
    if (files.member_dimension(variable, {}) >= 0) {
      draft.is_one_file = true;
      return;
    }
  }
  for (const Variable& variable : files.first().variables()) {
    for (const Dimension& dimension : variable.dimensions) {
      if (dimension.length < 2 || meaning_of(dimension, variable) != Meaning::time) continue;
      draft.is_one_file = true;
      draft.member_dimension = dimension.name;
      draft.remarks =
          undecided("the members. This one file has none, so its times stand in for them.");
      return;
    }
  }
  draft.remarks =
      undecided("the members. This is only one: make `files` a pattern that matches them all.");
}

std::string configuration_for(const Communicator& self, const Paths& given) {
  const FileRoles roles = sort_files(given);
  Draft plain{.members = pattern_of(roles.members)};
  if (!roles.grids.empty()) plain.grid = pattern_of(roles.grids);
  if (roles.members.size() == 1) describe_single_file(roles.members[0], plain);
  const MemberFiles files(find_members(self, plain.members, {}), !plain.is_one_file);

  std::vector<Draft> drafts;
  for (const std::string& name : descriptions_that_fit(files))
    drafts.emplace_back(plain).model = name;
  choose_variables(self, files, drafts.emplace_back(plain));
  std::optional<Trial> trial;
  std::string obstacles;
  const Draft* chosen = drafts.data();
  for (const Draft& draft : drafts) {
    try {
      trial.emplace(self, draft);
      chosen = &draft;
      break;
    } catch (const Error& error) {
      if (!obstacles.empty()) continue;
      obstacles =
          undecided((draft.model.empty() ? "" : fmt::format("with model = \"{}\", ", draft.model)) +
                    error.what());
    }
  }
  Draft draft = *chosen;
  draft.remarks += obstacles + (trial ? describe_state(*trial) : "");
  const Trial* tried = trial ? &*trial : nullptr;
  std::string text = comment(
                         "Made by kalmia init. Check each line marked UNDECIDED, and run: kalmia "
                         "analyze THIS_FILE") +
                     "\n" + draft.text(true);
  for (const fs::path& file : roles.observations) text += observations_table(self, file, tried);
  if (roles.observations.empty())
    text += "\n" + undecided("the observations. No file of them was given.") +
            "# [[observations]]\n# file = \"obs.csv\"\n";
  return text + localization_table(tried);
}

}  // namespace
}  // namespace init

void init_command(const Communicator& world, const std::vector<std::string>& files) {
  const Communicator self = world.split(world.rank());
  world.on_root([&] {
    model_files::Paths paths;
    for (const std::string& name : files) {
      // A pattern that the shell has left alone.
      model_files::Paths found = model_files::files_matching(name);
      if (found.empty()) found = {name};
      for (const std::filesystem::path& path : found) {
        if (std::ranges::count(paths, path.lexically_normal()) == 0)
          paths.push_back(path.lexically_normal());
      }
    }
    std::fputs(init::configuration_for(self, paths).c_str(), stdout);
  });
}

std::string models_text(const std::string& name) {
  if (!name.empty()) return built_in_description(name).text;
  std::string text;
  for (const Description& description : built_in_descriptions())
    text += fmt::format("{:<10} {}\n", description.name, description.title());
  return text;
}

}  // namespace kalmia
