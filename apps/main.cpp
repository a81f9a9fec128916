// The kalmia command: parses the arguments, and turns errors into a message and an exit status.

#include <CLI/CLI.hpp>
#include <cstdio>

#include "apps/commands.hpp"
#include "apps/launch.hpp"
#include "core/keys.hpp"
#include "cycle/file_analysis.hpp"
#include "parallel/environment.hpp"

namespace kalmia {
namespace {

constexpr int failure_status = 1;
constexpr int bad_input_status = 2;

struct Arguments {
  std::string target;
  std::vector<std::string> assignments;
  SweepArguments sweep;
  LaunchArguments launch;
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

Communicator start_mpi() {
  ensure_mpi();
  require_matching_launcher();
  return Communicator::view(MPI_COMM_WORLD);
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
          "Override a setting with a TOML value, or else a string; may be repeated")
      ->type_name("KEY=VALUE")
      ->trigger_on_parse();
}

void add_twin(CLI::App& app, Arguments& arguments) {
  CLI::App& command = *app.add_subcommand("twin", "Run a twin experiment with a bundled model");
  command
      .add_option("experiment", arguments.target,
                  "A preset (lorenz63, lorenz96, qg, qg-layered, transport) or a TOML file")
      ->required();
  add_set_option(command, arguments);
  command.add_flag("--resume", arguments.resume,
                   "Go on from the newest checkpoint, if there is one");
  CLI::Option* sweep =
      command
          .add_option_function<std::string>(
              "--sweep", [&](const std::string& axis) { arguments.sweep.axes.push_back(axis); },
              "Run once for each value; repeat it for a grid of settings")
          ->type_name("KEY=VALUE,VALUE,...")
          ->trigger_on_parse();
  command.add_option("--seeds", arguments.sweep.seeds, "Runs of each cell of a sweep")
      ->capture_default_str()
      ->check(CLI::Range(1, 10000))
      ->needs(sweep);
  command.footer(
      "Examples:\n  kalmia twin lorenz63\n"
      "  mpiexec.mpich -n 2 kalmia twin lorenz96 --set filter.method=etkf\n"
      "  kalmia twin lorenz96 --sweep inflation.posterior=1,1.04,1.1 "
      "--sweep localization.radius=8,15,30");
  command.callback([&] {
    TwinArguments twin{arguments.target, with_assignments({}, arguments.assignments)};
    if (arguments.resume) twin.overrides.set("checkpoint.resume", "true");
    if (arguments.sweep.axes.empty()) return twin_command(start_mpi(), twin);
    sweep_command(start_mpi(), twin, arguments.sweep);
  });
}

void add_analyze(CLI::App& app, Arguments& arguments) {
  CLI::App& command = *app.add_subcommand("analyze", "Analyse an ensemble held in NetCDF files");
  command.add_option("configuration", arguments.target, "A TOML file")->required();
  add_set_option(command, arguments);
  command.footer(
      "Example:\n  mpiexec.mpich -n 4 kalmia analyze analyze.toml --set localization.radius=500");
  command.callback([&] {
    analyze_files(start_mpi(), with_assignments(arguments.target, arguments.assignments));
  });
}

void add_obs(CLI::App& app, Arguments& arguments) {
  CLI::App& command = *app.add_subcommand("obs", "Say what an observation file holds");
  command.add_option("file", arguments.target, "CSV, NetCDF, DART obs_seq, IODA or Argo")
      ->required();
  command.add_flag("--json", arguments.json, "Print JSON");
  add_set_option(command, arguments);
  command.footer("Example:\n  kalmia obs obs_seq.out --json");
  command.callback([&] {
    obs_command(start_mpi(), arguments.target, with_assignments({}, arguments.assignments),
                arguments.json);
  });
}

void add_launch(CLI::App& app, LaunchArguments& arguments) {
  CLI::App& command = *app.add_subcommand(
      "launch", "Run a job, and resume it from its checkpoint if it dies or hangs");
  command.add_option("--tries", arguments.tries, "Give up after this many")
      ->capture_default_str()
      ->check(CLI::Range(1, 1000000));
  command
      .add_option("--timeout", arguments.timeout,
                  "Seconds without a finished cycle that make a hang; by default ten cycles, and "
                  "at least 30")
      ->check(CLI::Range(0.5, 1e9));
  command.footer(
      "The job follows --. Example:\n  kalmia launch -- mpiexec.mpich -n 4 kalmia twin qg --set "
      "checkpoint.every=10");
  command.callback([&] { launch_command(arguments); });
}

void add_report(CLI::App& app, Arguments& arguments) {
  CLI::App& command =
      *app.add_subcommand("report", "Write report.html, with plots of a finished run");
  command.add_option("directory", arguments.target, "The run's output.directory")->required();
  command.footer("Example:\n  kalmia twin lorenz96 && kalmia report out");
  command.callback([&] { start_mpi().on_root([&] { report_command(arguments.target); }); });
}

void add_keys(CLI::App& app) {
  app.add_subcommand("keys", "List every configuration key")->callback([] {
    if (is_speaker()) std::fputs(key_reference().c_str(), stdout);
  });
}

int run(int argc, char** argv) {
  CLI::App app("Kalmia: ensemble data assimilation.", "kalmia");
  app.set_version_flag("--version", version());
  app.require_subcommand(0, 1);
  app.footer(
      "Exit status: 0 on success, 2 for bad input, 1 for any other failure.\n"
      "Start with: kalmia twin lorenz96");
  Arguments arguments;
  add_twin(app, arguments);
  add_analyze(app, arguments);
  add_obs(app, arguments);
  add_launch(app, arguments.launch);
  add_report(app, arguments);
  add_keys(app);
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
    reject("{}. See kalmia --help.", error.what());
  }
  if (app.get_subcommands().empty()) reject("a subcommand is needed.\n\n{}", app.help());
  return 0;
}

}  // namespace
}  // namespace kalmia

int main(int argc, char** argv) {
  using namespace kalmia;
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
