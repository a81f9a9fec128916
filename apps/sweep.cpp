// kalmia twin --sweep: runs a twin experiment over a grid of settings and several seeds.

#include "apps/sweep.hpp"

#include <omp.h>

#include <algorithm>
#include <cmath>
#include <cstdlib>

#include "apps/twin_setup.hpp"
#include "core/files.hpp"
#include "core/text.hpp"
#include "io/output_folder.hpp"
#include "parallel/environment.hpp"
#include "session/session_access.hpp"

namespace kalmia {
namespace {

constexpr double most_runs = 1e6;
/// A filter whose error is this many times its spread no longer follows the truth.
constexpr double divergence_ratio = 3;

/// Cuts at the commas that are not within a value's brackets or quotes.
std::vector<std::string> split_values(const std::string& list) {
  std::vector<std::string> values(1);
  Index depth = 0;
  char quote = 0;
  for (const char c : list) {
    if (quote != 0) {
      if (c == quote) quote = 0;
    } else if (c == '"' || c == '\'') {
      quote = c;
    } else if (c == ',' && depth == 0) {
      values.emplace_back();
      continue;
    } else {
      depth += Index{c == '[' || c == '{'} - Index{c == ']' || c == '}'};
    }
    values.back() += c;
  }
  std::ranges::transform(values, values.begin(), trimmed);
  return values;
}

SweepAxis parse_axis(const std::string& text) {
  const auto equals = text.find('=');
  SweepAxis axis{std::string(trimmed(text.substr(0, equals))),
                 split_values(equals == std::string::npos ? "" : text.substr(equals + 1))};
  if (const std::string only = axis.values[0];
      axis.values.size() == 1 && only.starts_with('[') && only.ends_with(']')) {
    axis.values = split_values(only.substr(1, only.size() - 2));
  }
  if (axis.key.empty() || std::ranges::count(axis.values, "") > 0) {
    reject("--sweep takes key=value,value,..., but got '{}'", text);
  }
  if (axis.key == "seed") reject("--sweep cannot vary the seed. Use --seeds for that.");
  if (axis.key == "output.directory") reject("--sweep cannot vary output.directory. Use --set.");
  return axis;
}

Sweep plan(const SweepArguments& arguments) {
  Sweep sweep{.seeds = arguments.seeds};
  auto runs = double(sweep.seeds);
  for (const std::string& text : arguments.axes) {
    SweepAxis axis = parse_axis(text);
    if (std::ranges::count(sweep.axes, axis.key, &SweepAxis::key) > 0) {
      reject("--sweep names {} twice. Give all its values in one list.", axis.key);
    }
    runs *= double(axis.values.size());
    sweep.axes.push_back(std::move(axis));
  }
  if (runs > most_runs)
    reject("the sweep would take {:g} runs, and the limit is {:g}. Give fewer values or seeds.",
           runs, most_runs);
  return sweep;
}

void require_measured_cycles(const Settings& settings) {
  const std::string key = settings.has("twin.cycles") ? "twin.cycles" : "time.cycles";
  if (settings.integer(key) > settings.integer("twin.burn_in")) return;
  reject("a sweep needs errors to compare, but {} leaves no cycle after {}. Run for longer.",
         settings.describe(key), settings.describe("twin.burn_in"));
}

class SweepRunner {
 public:
  SweepRunner(Communicator world, TwinArguments twin, Sweep& sweep)
      : world_(std::move(world)), twin_(std::move(twin)), sweep_(sweep) {
    bool has_layout = false;
    for (Index cell = 0; cell < sweep.cells(); ++cell) {  // finds bad values before anything runs
      const Settings settings = set_up_twin(world_, arguments_of(cell)).settings;
      for (const char* key :
           {"parallel.tasks", "parallel.ranks_per_task", "parallel.filter_ranks"}) {
        has_layout = has_layout || (settings.has(key) && !settings.is_from_preset(key));
      }
      require_measured_cycles(settings);
      if (cell > 0) continue;
      // Every run's record of all its observations would add up to gigabytes.
      if (!settings.has("output.observation_limit"))
        twin_.overrides.set("output.observation_limit", "0");
      sweep.model = twin_.experiment;
      first_seed_ = settings.integer("seed");
      output = settings.path("output.directory");
      log = Log(world_.is_root(), settings.flag("output.quiet"));
    }
    if (first_seed_ > std::numeric_limits<Index>::max() - sweep.seeds) {
      reject("the seed {} leaves no room for {} seeds. Lower it.", first_seed_, sweep.seeds);
    }
    teams_ = has_layout ? 1 : std::min<Index>(world_.size(), sweep.cells() * sweep.seeds);
  }

  /// Runs are independent, so teams of ranks take them side by side, one round after another.
  void run_all() {
    keep_threads_within_cores();
    const Index my_team = owner_of(world_.size(), teams_, world_.rank());
    const Communicator team = world_.split(my_team);
    const Index count = sweep_.cells() * sweep_.seeds;
    for (Index first = 0; first < count; first += teams_) {
      std::vector<SweepRun> mine;
      remarks_.clear();
      world_.agree([&] {
        if (first + my_team < count) mine.push_back(run_one(team, first + my_team));
      });
      if (!team.is_root()) mine.clear();
      for (const SweepRun& run : world_.gather(mine)) report(run);
      for (const std::string& remark : world_.gather_texts(remarks_)) log.note(remark);
    }
  }

  std::filesystem::path output;
  Log log;

 private:
  TwinArguments arguments_of(Index cell) const {
    TwinArguments arguments = twin_;
    const std::vector<std::string> values = sweep_.values_of(cell);
    for (std::size_t a = 0; a < values.size(); ++a)
      arguments.overrides.set(sweep_.axes[a].key, values[a]);
    return arguments;
  }

  /// A team's Session cannot see that other teams share its node.
  void keep_threads_within_cores() const {
    const int threads = threads_per_rank(world_);
    setenv("OMP_NUM_THREADS", std::to_string(threads).c_str(), 1);
    omp_set_num_threads(threads);
  }

  /// In one directory, the runs would write over each other's checkpoints, and resume from them.
  static void separate_checkpoints(const Communicator& team, Index number,
                                   TwinArguments& arguments) {
    const Settings settings = set_up_twin(team, arguments).settings;
    for (const char* key : {"checkpoint.directory", "checkpoint.local_directory"}) {
      if (settings.has(key))
        arguments.overrides.set(key, (settings.path(key) / Sweep::directory_of(number)).string());
    }
  }

  SweepRun run_one(const Communicator& team, Index number) {
    const Index cell = number / sweep_.seeds;
    SweepRun run{.seed = first_seed_ + number % sweep_.seeds};
    TwinArguments arguments = arguments_of(cell);
    arguments.overrides.set("seed", std::to_string(run.seed));
    arguments.overrides.set("output.directory", (output / Sweep::directory_of(number)).string());
    try {
      separate_checkpoints(team, number, arguments);
      const TwinSetup setup = set_up_twin(team, arguments);
      Session session(team.handle(), setup.config);
      SessionAccess::log(session) = Log();  // its warnings are in its summary
      run_twin(session, setup);
      measure(session, run);
      remarks_ = setup.notes;
      const SummaryValue& unused = SessionAccess::summary(session).at({"unused_keys"});
      for (const std::string& key : std::get<std::vector<std::string>>(unused)) {
        remarks_.push_back(key + " had no effect in some runs");
      }
    } catch (const Error& error) {
      const std::string message =
          fmt::format("{}, seed {}: {}", sweep_.settings_label(cell), run.seed, error.what());
      if (error.kind() != Error::Kind::failure) throw Error(error.kind(), message);
      remarks_ = {message};
    }
    return run;
  }

  static void measure(const Session& session, SweepRun& run) {
    run.analysis_rmse = session.statistic("rmse.analysis");
    run.forecast_rmse = session.statistic("rmse.forecast");
    run.spread = session.statistic("spread.analysis");
    const bool is_lost = !std::isfinite(run.analysis_rmse) ||
                         (run.spread > 0 && run.analysis_rmse > divergence_ratio * run.spread);
    run.status = is_lost ? SweepRun::Status::diverged : SweepRun::Status::ok;
  }

  void report(const SweepRun& run) {
    sweep_.runs.push_back(run);
    if (std::ssize(sweep_.runs) % sweep_.seeds != 0) return;
    const Index cell = std::ssize(sweep_.runs) / sweep_.seeds - 1;
    log.say(fmt::format("cell {} of {}, {}: {}", cell + 1, sweep_.cells(),
                        sweep_.settings_label(cell), sweep_.cell_label(cell)));
  }

  Communicator world_;
  TwinArguments twin_;
  Sweep& sweep_;
  Index first_seed_ = 0;
  Index teams_ = 1;
  std::vector<std::string> remarks_;  ///< on this rank's latest run
};

}  // namespace

void sweep_command(const Communicator& world, const TwinArguments& twin,
                   const SweepArguments& arguments) {
  Sweep sweep = plan(arguments);
  SweepRunner runner(world, twin, sweep);
  OutputFolder folder(world, runner.output);
  folder.clear({}, runner.log);
  // An earlier, larger sweep has runs that this one will not replace.
  for (Index run = sweep.cells() * sweep.seeds;; ++run) {
    const std::filesystem::path extra = runner.output / Sweep::directory_of(run);
    std::error_code ignored;
    if (!world.any(world.is_root() && std::filesystem::is_directory(extra, ignored))) break;
    OutputFolder(world, extra).clear({}, runner.log);
    if (world.is_root()) std::filesystem::remove(extra, ignored);  // if it is empty
  }
  world.on_root([&] { make_output_directory(runner.output / "runs"); });
  runner.run_all();
  const std::filesystem::path csv = runner.output / "sweep.csv";
  const std::filesystem::path svg = runner.output / "sweep.svg";
  world.on_root([&] {
    runner.log.say("\n" + sweep_table(sweep));
    write_text_file(csv, sweep_csv(sweep));
    write_text_file(svg, sweep_heat_map(sweep));
  });
  folder.record(world.is_root() ? std::vector{csv, svg} : std::vector<std::filesystem::path>{});
  runner.log.say(fmt::format("Wrote {} and {}", csv.string(), svg.string()));
}

}  // namespace kalmia
