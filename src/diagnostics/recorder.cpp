#include "diagnostics/recorder.hpp"

#include <numeric>

#include "core/text.hpp"
#include "io/summary_file.hpp"
#include "parallel/environment.hpp"
#include "parallel/members.hpp"

namespace kalmia {

Recorder::Recorder(Run& run)
    : run_(run), burn_in_(run.model ? run.settings.integer("twin.burn_in") : 0) {
  run.summary[{"cycles_run"}] = Index{0};
}

void Recorder::measure(const std::string& stage) {
  if (!run_.ensemble.has_truth) return;
  const auto scope = run_.timers.measure(Phase::diagnostics);
  const auto [error, spread] = error_and_spread(run_.ensemble, run_.variances);
  diagnostics_.add_error(stage, error, spread);
  progress_ = fmt::format(": RMSE {:.4g}, spread {:.4g}", error, spread);
  std::vector<double>& series = run_.store.numbers["series:" + stage];
  series.insert(series.end(), {error, spread});
  std::vector<double>& sums = run_.store.numbers["time_sums:" + stage];
  // A resumed run may be longer, and so have another burn-in: then the sums start again.
  if (sums.empty() || sums[3] != double(burn_in_)) sums = {0, 0, 0, double(burn_in_)};
  for (Index i = burn_in_ + Index(sums[2]); 2 * i < std::ssize(series); ++i, ++sums[2]) {
    sums[0] += series[2 * i];
    sums[1] += series[2 * i + 1];
  }
  run_.summary[{"rmse", stage}] = sums[0] / sums[2];
  run_.summary[{"spread", stage}] = sums[1] / sums[2];
}

void Recorder::before_analysis() {
  measure("forecast");
  diagnostics_.before_analysis();
}

void Recorder::after_analysis() {
  measure("analysis");
  diagnostics_.after_analysis();
  run_.summary[{"cycles_run"}] = ++cycles_run_;
  if (run_.model && run_.window.cycle % std::max<Index>(1, run_.cycles() / 10) == 0) {
    run_.log.say(fmt::format("cycle {} of {}{}", run_.window.cycle, run_.cycles(), progress_));
  }
}

void Recorder::count(const std::vector<std::string>& path, Index more) {
  std::vector<double>& total = run_.store.numbers["count:" + join(path, ".")];
  total.resize(1);
  run_.summary[path] = Index(total[0] += double(more));
}

void Recorder::summarize_resources() {
  run_.timers.switch_to(Phase::other);
  const Traffic traffic = run_.world.traffic();
  const auto over_ranks = [&](std::vector<std::string> path, double mine) {
    const std::vector<double> all = run_.world.gather_one(mine);
    const double mean = std::accumulate(all.begin(), all.end(), 0.) / double(all.size());
    path.emplace_back();
    for (const auto& [name, value] : {std::pair{"least", std::ranges::min(all)},
                                      {"mean", mean},
                                      {"most", std::ranges::max(all)}}) {
      path.back() = name;
      run_.summary[path] = value;
    }
  };
  for (std::size_t phase = 0; phase < phase_names.size(); ++phase)
    over_ranks({"phases", phase_names[phase]}, run_.timers.seconds(Phase(phase)));
  over_ranks({"per_rank", "messages"}, double(traffic.messages));
  over_ranks({"per_rank", "bytes"}, double(traffic.bytes));
  over_ranks({"per_rank", "collectives"}, double(traffic.collectives));
  over_ranks({"per_rank", "peak_memory_bytes"}, double(peak_memory_bytes()));
  run_.summary[{"seconds", "analysis"}] =
      run_.world.max(analysis_seconds_ + run_.timers.seconds(Phase::exchange));
  run_.summary[{"seconds", "total"}] = run_.world.max(wall_seconds() - started_);
  run_.summary[{"ranks"}] = Index{run_.world.size()};
  run_.summary[{"threads"}] = Index{run_.threads};
}

void Recorder::finish() {
  diagnostics_.finish();
  summarize_resources();
  for (const std::string& key : run_.settings.unread()) run_.log.note(key + " had no effect");
  run_.summary[{"members"}] = run_.ensemble.members;
  run_.summary[{"method"}] = run_.settings.text("filter.method");
  run_.summary[{"warnings"}] = run_.log.warnings();
  for (const auto& [key, value] : run_.settings.given())
    run_.summary[{"configuration", key}] = value;
  if (!run_.output) return;
  run_.world.on_root([&] {
    write_summary(run_.summary, *run_.output);
    // An earlier run's report would pass for this one's.
    std::error_code ignored;
    std::filesystem::remove(*run_.output / "report.html", ignored);
  });
}

}  // namespace kalmia
