// The kalmia command: parses the arguments, and turns errors into a message and an exit status.

#include <unistd.h>

#include <CLI/CLI.hpp>
#include <cstdio>

#include "apps/commands.hpp"
#include "apps/exit_status.hpp"
#include "apps/heap.hpp"
#include "apps/help.hpp"
#include "apps/launch.hpp"
#include "apps/openmp_binding.hpp"
#include "config/keys.hpp"
#include "core/text.hpp"
#include "linalg/dense.hpp"
#include "methods/table.hpp"
#include "parallel/alarm.hpp"
#include "parallel/environment.hpp"
#include "session/file_analysis.hpp"

namespace kalmia {
namespace {

struct Arguments {
  std::string target;
  std::vector<std::string> files;
  std::vector<std::string> assignments;
  SweepArguments sweep;
  LaunchArguments launch;
  std::optional<std::filesystem::path> against;
  bool resume = false;
  bool json = false;
};

Config with_assignments(Config config, const std::vector<std::string>& assignments) {
  for (const std::string& assignment : assignments) {
    const auto equals = assignment.find('=');
    if (equals == std::string::npos) reject("--set takes key=value, but got '{}'", assignment);
    config.set(CLI::detail::trim_copy(assignment.substr(0, equals)), assignment.substr(equals + 1));
  }
  return config;
}

std::string with_launcher(std::string help) {
  replace_all(help, "MPIEXEC", launcher_name());
  return help;
}

Communicator start_mpi() {
  ensure_mpi();
  require_matching_launcher();
  return Communicator::view(MPI_COMM_WORLD);
}

/// For a command without a Session, which has an alarm of its own.
void on_all_ranks(const std::function<void(const Communicator&)>& command) {
  run_guarded(start_mpi().handle(),
              [&](Alarm& alarm) { command(Communicator::view(alarm.world())); });
}

/// Whether this process is the one that reports, of all that a launcher started.
bool is_speaker() {
  int is_started = 0;
  MPI_Initialized(&is_started);
  if (is_started != 0 && !Communicator::view(MPI_COMM_WORLD).is_root()) return false;
  const char* rank = std::getenv("PMI_RANK");
  return is_first_launched() && (rank == nullptr || std::string(rank) == "0");
}

void add_set_option(CLI::App& command, Arguments& arguments) {
  // One callback for each use, so that CLI11 does not take a TOML array for a list of its own.
  command
      .add_option_function<std::string>(
          "--set",
          [&](const std::string& assignment) { arguments.assignments.push_back(assignment); },
          "Override a key of `kalmia keys`; may be repeated")
      ->type_name("KEY=VALUE")
      ->trigger_on_parse();
}

void add_twin(CLI::App& app, Arguments& arguments) {
  CLI::App& command = *app.add_subcommand("twin", "Run a twin experiment with a bundled model");
  command
      .add_option("experiment", arguments.target, "A preset, or a TOML file that sets model.name")
      ->option_text("PRESET|FILE")
      ->required();
  add_set_option(command, arguments);
  command.add_flag("--resume", arguments.resume,
                   "Go on from the newest checkpoint, if there is one");
  CLI::Option* sweep =
      command
          .add_option_function<std::string>(
              "--sweep", [&](const std::string& axis) { arguments.sweep.axes.push_back(axis); },
              "Run with each value; repeat it for a grid")
          ->type_name("KEY=A,B,...")
          ->trigger_on_parse();
  command.add_option("--seeds", arguments.sweep.seeds, "Runs of each cell of a sweep (default 3)")
      ->option_text("N")
      ->check(CLI::Range(1, 10000))
      ->needs(sweep);
  command.footer(with_launcher(help::twin));
  command.callback([&] {
    TwinArguments twin{arguments.target, with_assignments({}, arguments.assignments)};
    if (arguments.resume) twin.overrides.set("checkpoint.resume", "true");
    if (arguments.sweep.axes.empty()) return twin_command(start_mpi(), twin);
    sweep_command(start_mpi(), twin, arguments.sweep);
  });
}

void add_analyze(CLI::App& app, Arguments& arguments) {
  CLI::App& command = *app.add_subcommand("analyze", "Analyse an ensemble held in NetCDF files");
  command.add_option("configuration", arguments.target, "A TOML file, as below")
      ->option_text("FILE")
      ->required();
  add_set_option(command, arguments);
  command.footer(with_launcher(help::analyze));
  command.callback([&] {
    on_all_ranks([&](const Communicator& world) {
      analyze_files(world, with_assignments(arguments.target, arguments.assignments));
    });
  });
}

void add_init(CLI::App& app, Arguments& arguments) {
  CLI::App& command =
      *app.add_subcommand("init", "Print a configuration for your model and observation files");
  command.add_option("files", arguments.files, "The members, any grid file, and the observations")
      ->option_text("FILE...")
      ->required();
  command.footer(help::init);
  command.callback([&] { init_command(start_mpi(), arguments.files); });
}

void add_models(CLI::App& app, Arguments& arguments) {
  CLI::App& command =
      *app.add_subcommand("models", "List the descriptions of models' files, or print one");
  command.add_option("name", arguments.target, "The one to print")->option_text("NAME");
  command.footer(help::models);
  command.callback([&] {
    const std::string text = models_text(arguments.target);
    if (is_speaker()) std::fputs(text.c_str(), stdout);
  });
}

void add_obs(CLI::App& app, Arguments& arguments) {
  CLI::App& command = *app.add_subcommand("obs", "Say what an observation file holds");
  command.add_option("file", arguments.target, "CSV, NetCDF, DART obs_seq, IODA or Argo")
      ->option_text("FILE")
      ->required();
  command.add_flag("--json", arguments.json, "Print JSON");
  add_set_option(command, arguments);
  command.footer(help::obs);
  command.callback([&] {
    on_all_ranks([&](const Communicator& world) {
      obs_command(world, arguments.target, with_assignments({}, arguments.assignments),
                  arguments.json);
    });
  });
}

void add_launch(CLI::App& app, LaunchArguments& arguments) {
  CLI::App& command = *app.add_subcommand(
      "launch", "Run a job, and resume it from its checkpoint if it dies or hangs");
  command.add_option("--tries", arguments.tries, "Give up after this many (default 10)")
      ->option_text("N")
      ->check(CLI::Range(1, 1000000));
  command
      .add_option("--timeout", arguments.timeout, "Call it a hang if no cycle ends for this long")
      ->option_text("SECONDS")
      ->check(CLI::Range(0.5, 1e9));
  command.footer(with_launcher(help::launch));
  command.callback([&] { launch_command(arguments); });
}

void add_report(CLI::App& app, Arguments& arguments) {
  CLI::App& command =
      *app.add_subcommand("report", "Write report.html, with plots of a finished run");
  command.add_option("directory", arguments.target, "The run's output.directory")
      ->option_text("DIRECTORY")
      ->required();
  command
      .add_option_function<std::string>(
          "--against", [&](const std::string& other) { arguments.against = other; },
          "Lay another run over it, such as a free run")
      ->option_text("OTHER");
  command.footer(help::report);
  command.callback(
      [&] { start_mpi().on_root([&] { report_command(arguments.target, arguments.against); }); });
}

void add_keys(CLI::App& app, Arguments& arguments) {
  CLI::App& command = *app.add_subcommand("keys", "List the configuration keys");
  command.add_option("word", arguments.target, "Only the keys whose name or meaning holds this")
      ->option_text("WORD");
  command.footer(help::keys);
  command.callback([&] {
    const std::string text = arguments.target.empty() ? key_reference() + method_reference()
                                                      : keys_that_mention(arguments.target);
    if (is_speaker()) std::fputs(text.c_str(), stdout);
  });
}

std::vector<std::string> subcommand_names(const CLI::App& app) {
  std::vector<std::string> names;
  for (const CLI::App* command : app.get_subcommands({})) names.push_back(command->get_name());
  return names;
}

/// The parser would call a misspelt subcommand, and all that follows it, unexpected.
void require_subcommand(const CLI::App& app, const std::string& word) {
  const std::vector<std::string> names = subcommand_names(app);
  if (word.starts_with('-') || std::ranges::count(names, word) > 0) return;
  reject("'{}' is not a subcommand. Did you mean '{}'? They are {}.", word,
         nearest_word(word, names), join(names));
}

[[noreturn]] void reject_usage(const CLI::App& app, const CLI::ParseError& error) {
  if (app.get_subcommands().empty()) reject("{}. See kalmia --help.", error.what());
  const CLI::App& command = *app.get_subcommands().front();
  std::string problem = error.what();
  if (dynamic_cast<const CLI::ExtrasError*>(&error) != nullptr) {
    problem = "did not expect " + join(app.remaining(true), " ");
    if (command.get_name() == "launch") problem += ". Put -- before the job";
    if (command.get_option_no_throw("--set") != nullptr)
      problem += ". Give each setting as --set KEY=VALUE";
  }
  reject("{}. See kalmia {} --help.", problem, command.get_name());
}

/// CLI11 2.5 and later would refill a footer as a paragraph, and so break its example commands.
class HelpFormatter final : public CLI::Formatter {
 public:
  std::string make_footer(const CLI::App* /*command*/) const override { return {}; }
  std::string make_help(const CLI::App* command, std::string name,
                        CLI::AppFormatMode mode) const override {
    std::string text = CLI::Formatter::make_help(command, std::move(name), mode);
    text.erase(text.find_last_not_of(" \n") + 1);
    return text + "\n\n" + command->get_footer() + "\n";
  }
};

int run(int argc, char** argv) {
  CLI::App app("Kalmia: ensemble data assimilation.", "kalmia");
  app.set_version_flag("--version", version());
  app.require_subcommand(0, 1);
  app.footer(help::overview);
  app.formatter(std::make_shared<HelpFormatter>());
  app.get_formatter()->column_width(27);
  Arguments arguments;
  add_twin(app, arguments);
  add_analyze(app, arguments);
  add_init(app, arguments);
  add_models(app, arguments);
  add_obs(app, arguments);
  add_launch(app, arguments.launch);
  add_report(app, arguments);
  add_keys(app, arguments);
  if (argc > 1 && argv[1] == std::string_view("help")) {
    if (argc > 2) require_subcommand(app, argv[2]);
    const bool names_one = argc > 2 && argv[2][0] != '-';
    const std::string text = names_one ? app.get_subcommand(argv[2])->help("kalmia") : app.help();
    if (is_speaker()) std::fputs(text.c_str(), stdout);
    return 0;
  }
  if (argc > 1) require_subcommand(app, argv[1]);
  try {
    // A job's words bypass the parser, which would take "[a,b]" for a list.
    char** const end = argv + argc;
    char** const dashes = argc > 1 && argv[1] == std::string_view("launch")
                              ? std::find(argv, end, std::string_view("--"))
                              : end;
    if (dashes != end) arguments.launch.command.assign(dashes + 1, end);
    app.parse(int(dashes - argv), argv);
  } catch (const CLI::Success& request) {
    return is_speaker() ? app.exit(request) : 0;
  } catch (const CLI::ParseError& error) {
    reject_usage(app, error);
  }
  if (app.get_subcommands().empty()) reject("a subcommand is needed.\n\n{}", app.help());
  return 0;
}

}  // namespace
}  // namespace kalmia

int main(int argc, char** argv) {
  using namespace kalmia;
  put_heap_on_huge_pages();
  undo_foreign_binding();
  retire_blas_threads();
  try {
    return run(argc, argv);
  } catch (const Error& error) {
    if (is_speaker()) std::fprintf(stderr, "kalmia: error: %s\n", error.what());
    // A foreign launcher kills the job that speaks as soon as another has failed.
    if (!is_first_launched()) sleep(1);
    return error.kind() == Error::Kind::bad_input ? bad_input_status : failure_status;
  } catch (const std::exception& error) {
    // Not agreed between the ranks, so the others may be waiting for this one.
    std::fprintf(stderr, "kalmia: error: %s\n", error.what());
    std::_Exit(failure_status);
  }
}
