#include "methods/signal_maps.hpp"

#include <algorithm>
#include <array>
#include <utility>

#include "filters/equations/signal.hpp"
#include "io/run_outputs.hpp"
#include "io/state_file.hpp"
#include "methods/filter_choice.hpp"

namespace kalmia {
namespace {

constexpr const char* signal_maps_name = "signal maps";

}  // namespace

SignalMaps::SignalMaps(const Context& context, CycleState& cycle)
    : context_(context), cycle_(cycle) {
  if (context.output && context.settings.flag("diagnostics.dfs"))
    filter_ = make_dense_local_filter(context, degrees_of_freedom_for_signal);
}

void SignalMaps::measure(Index members) {
  cycle_.restart.ensembles.erase(signal_maps_name);
  if (!filter_ || cycle_.window.cycle < context_.clock.cycles) return;
  Ensemble measured;
  context_.world.agree([&] { measured = Ensemble(context_.layout, members); });
  AnalysisStep step = analysis_step(context_, cycle_);
  step.local_counts = {};
  const std::vector<Record> records = cycle_.observations.records;
  filter_->analyse(std::array{&measured}, cycle_.observations, step);
  cycle_.observations.records = records;  // their statuses are the real filter's to set
  Ensemble& maps = cycle_.restart.ensembles[signal_maps_name] = Ensemble(context_.layout, 2);
  std::copy_n(measured.values.data(), maps.values.size(), maps.values.data());
}

void SignalMaps::write(const std::filesystem::path& directory) const {
  const auto found = cycle_.restart.ensembles.find(signal_maps_name);
  if (!filter_ || found == cycle_.restart.ensembles.end()) return;
  std::array<Matrix, 2> maps;
  for (Index k = 0; k < 2; ++k) {
    maps[k] = Matrix(context_.layout->rows(), 1);
    std::ranges::copy(found->second.values.column(k), maps[k].data());
  }
  write_state_file(directory / dfs_file_name, *context_.layout,
                   {{"dfs", "degrees of freedom for signal", maps.data()},
                    {"srf", "spread reduction factor", &maps[1]}},
                   StateAxes::needed);
}

}  // namespace kalmia
