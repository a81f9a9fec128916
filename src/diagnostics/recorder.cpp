#include "diagnostics/recorder.hpp"

#include <numeric>

#include "core/text.hpp"
#include "io/summary_file.hpp"
#include "linalg/kernels.hpp"
#include "parallel/environment.hpp"
#include "parallel/members.hpp"

namespace kalmia {

Recorder::Recorder(const Context& context, CycleState& cycle)
    : context_(context),
      cycle_(cycle),
      burn_in_(context.model ? context.settings.integer("twin.burn_in") : 0) {
  cycle.summary[{"cycles_run"}] = Index{0};
  cycle.summary[{"simd"}] = best_kernels().name;
}

void Recorder::measure(const std::string& stage) {
  if (!cycle_.ensemble.has_truth) return;
  const auto scope = context_.timers.measure(Phase::diagnostics);
  const auto [error, spread] = error_and_spread(cycle_.ensemble, cycle_.variances);
  diagnostics_.add_error(stage, error, spread);
  progress_ = fmt::format(": RMSE {:.4g}, spread {:.4g}", error, spread);
  std::vector<double>& series = cycle_.restart.numbers["series:" + stage];
  series.insert(series.end(), {error, spread});
  std::vector<double>& sums = cycle_.restart.numbers["time_sums:" + stage];
  // A resumed run may be longer, and so have another burn-in: then the sums start again.
  if (sums.empty() || sums[3] != double(burn_in_)) sums = {0, 0, 0, double(burn_in_)};
  for (Index i = burn_in_ + Index(sums[2]); 2 * i < std::ssize(series); ++i, ++sums[2]) {
    sums[0] += series[2 * i];
    sums[1] += series[2 * i + 1];
  }
  cycle_.summary[{"rmse", stage}] = sums[0] / sums[2];
  cycle_.summary[{"spread", stage}] = sums[1] / sums[2];
}

void Recorder::before_analysis() {
  measure("forecast");
  diagnostics_.before_analysis();
}

void Recorder::after_analysis() {
  measure("analysis");
  diagnostics_.after_analysis();
  cycle_.summary[{"cycles_run"}] = ++cycles_run_;
  if (context_.model && cycle_.window.cycle % std::max<Index>(1, context_.clock.cycles / 10) == 0) {
    context_.log.say(
        fmt::format("cycle {} of {}{}", cycle_.window.cycle, context_.clock.cycles, progress_));
  }
}

void Recorder::count(const std::vector<std::string>& path, Index more) {
  std::vector<double>& total = cycle_.restart.numbers["count:" + join(path, ".")];
  total.resize(1);
  cycle_.summary[path] = Index(total[0] += double(more));
}

void Recorder::summarize_resources() {
  context_.timers.switch_to(Phase::other);
  const Traffic traffic = context_.world.traffic();
  const auto over_ranks = [&](std::vector<std::string> path, double mine) {
    const std::vector<double> all = context_.world.gather_one(mine);
    const double mean = std::accumulate(all.begin(), all.end(), 0.) / double(all.size());
    path.emplace_back();
    for (const auto& [name, value] : {std::pair{"least", std::ranges::min(all)},
                                      {"mean", mean},
                                      {"most", std::ranges::max(all)}}) {
      path.back() = name;
      cycle_.summary[path] = value;
    }
  };
  for (std::size_t phase = 0; phase < phase_names.size(); ++phase)
    over_ranks({"phases", phase_names[phase]}, context_.timers.seconds(Phase(phase)));
  over_ranks({"per_rank", "messages"}, double(traffic.messages));
  over_ranks({"per_rank", "bytes"}, double(traffic.bytes));
  over_ranks({"per_rank", "collectives"}, double(traffic.collectives));
  over_ranks({"per_rank", "peak_memory_bytes"}, double(peak_memory_bytes()));
  cycle_.summary[{"seconds", "analysis"}] =
      context_.world.max(analysis_seconds_ + context_.timers.seconds(Phase::exchange));
  cycle_.summary[{"seconds", "total"}] = context_.world.max(wall_seconds() - started_);
  cycle_.summary[{"ranks"}] = Index{context_.world.size()};
  cycle_.summary[{"threads"}] = Index{context_.threads};
}

void Recorder::finish() {
  diagnostics_.finish();
  summarize_resources();
  for (const std::string& key : context_.settings.unread())
    context_.log.note(key + " had no effect");
  cycle_.summary[{"members"}] = cycle_.ensemble.members;
  cycle_.summary[{"method"}] = context_.settings.text("filter.method");
  cycle_.summary[{"warnings"}] = context_.log.warnings();
  for (const auto& [key, value] : context_.settings.given())
    cycle_.summary[{"configuration", key}] = value;
  if (!context_.output) return;
  context_.world.on_root([&] {
    write_summary(cycle_.summary, *context_.output);
    // An earlier run's report would pass for this one's.
    std::error_code ignored;
    std::filesystem::remove(*context_.output / "report.html", ignored);
  });
}

}  // namespace kalmia
