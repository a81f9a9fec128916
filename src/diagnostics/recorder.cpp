#include "diagnostics/recorder.hpp"

#include <numeric>

#include "core/text.hpp"
#include "diagnostics/innovations.hpp"
#include "io/summary_file.hpp"
#include "linalg/kernels.hpp"
#include "parallel/environment.hpp"

namespace kalmia {
namespace {

/// In the store, followed by a key that has had an effect. Alone, it says that those are kept.
constexpr const char* read_prefix = "read:";

}  // namespace

Recorder::Recorder(const Context& context, CycleState& cycle)
    : context_(context),
      cycle_(cycle),
      burn_in_(context.model ? context.settings.integer("twin.burn_in") : 0) {
  cycle.summary[{"cycles_run"}] = Index{0};
  cycle.summary[{"simd"}] = best_kernels().name;
  if (cycle.ensemble.has_truth) errors_.emplace(context, cycle, burn_in_);
}

/// A resumed run does not read again what made its first ensemble, so checkpoints keep the record.
void Recorder::keep_read_keys(RestartState& restart, bool takes_all) const {
  const std::vector<std::string> unread = context_.settings.unread();
  const auto given = context_.settings.given();
  std::vector<Index> is_read;
  is_read.reserve(given.size());
  for (const auto& [key, value] : given)
    is_read.push_back(Index{takes_all || std::ranges::count(unread, key) == 0});
  context_.world.reduce(is_read, MPI_MAX);
  restart.numbers[read_prefix] = {1};
  for (auto flag = is_read.begin(); const auto& [key, value] : given) {
    if (*flag++ != 0) restart.numbers[read_prefix + key] = {1};
  }
}

void Recorder::start(bool is_resumed) {
  // Without the record, any key may have had an effect before.
  keep_read_keys(cycle_.restart, is_resumed && !cycle_.restart.numbers.contains(read_prefix));
}

void Recorder::save(RestartState& restart) {
  keep_read_keys(restart);
  diagnostics_.save(restart);
}

void Recorder::open(const ObservationSet& arrived) {
  if (errors_) record_given_values(context_, cycle_, arrived);
}

void Recorder::measure(const std::string& stage) {
  if (!errors_) return;
  const auto scope = context_.timers.measure(Phase::diagnostics);
  const auto [error, spread] = errors_->measure(stage);
  diagnostics_.add_error(stage, error, spread);
  progress_ = fmt::format(": RMSE {:.4g}, spread {:.4g}", error, spread);
}

void Recorder::before_analysis() {
  measure("forecast");
  diagnostics_.before_analysis();
}

void Recorder::after_analysis() {
  measure("analysis");
  diagnostics_.after_analysis();
  cycle_.summary[{"cycles_run"}] = ++cycles_run_;
  if (context_.model && cycles_run_ == 1) keep_read_keys(cycle_.restart);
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
  if (errors_) errors_->say_means();
  diagnostics_.finish(errors_ ? &*errors_ : nullptr);
  summarize_resources();
  std::vector<std::string> unused = context_.settings.unread();
  std::erase_if(unused, [&](const std::string& key) {
    return cycle_.restart.numbers.contains(read_prefix + key);
  });
  for (const std::string& key : unused) context_.log.note(key + " had no effect");
  cycle_.summary[{"unused_keys"}] = unused;
  cycle_.summary[{"members"}] = cycle_.ensemble.members;
  cycle_.summary[{"method"}] = context_.settings.text("filter.method");
  cycle_.summary[{"warnings"}] = context_.log.warnings();
  for (const auto& [key, value] : context_.settings.given())
    cycle_.summary[{"configuration", key}] = value;
  if (!context_.output) return;
  context_.world.on_root([&] { write_summary(cycle_.summary, *context_.output); });
}

}  // namespace kalmia
