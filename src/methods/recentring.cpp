#include "methods/recentring.hpp"

#include <string>
#include <utility>

#include "core/text.hpp"
#include "io/ensemble_files.hpp"
#include "parallel/members.hpp"

namespace kalmia {
namespace {

constexpr const char* recentre_key = "update.recentre";
constexpr std::string_view cycle_mark = "{cycle}";

}  // namespace

Recentring::Recentring(const Context& context, CycleState& cycle)
    : context_(context), cycle_(cycle) {
  if (!context.method.is_ensemble_filter || !context.settings.has(recentre_key)) return;
  pattern_ = context.settings.path(recentre_key).string();
  if (context.clock.cycles > 1 && pattern_.find(cycle_mark) == std::string::npos) {
    reject("{} would give all {} analyses the same mean. Put {} in its name.",
           context.settings.describe(recentre_key), context.clock.cycles, cycle_mark);
  }
  if (!context.model) control_ = read_control();
}

Ensemble Recentring::read_control() const {
  const auto scope = context_.timers.measure(Phase::read);
  std::string path = pattern_;
  replace_all(path, cycle_mark, std::to_string(cycle_.window.cycle));
  Ensemble control = read_members(context_.layout, context_.settings, path, true);
  if (control.members != 1) {
    reject("{} must name one state, but it matches {} files",
           context_.settings.describe(recentre_key), control.members);
  }
  return control;
}

void Recentring::apply() {
  if (pattern_.empty()) return;
  const Ensemble control = control_ ? std::move(*control_) : read_control();
  control_.reset();
  Ensemble& ensemble = cycle_.ensemble;
  const std::vector<double> means = means_of(ensemble);
  for (const Range rows : context_.layout->analysed_rows()) {
    for (Index m = 0; m < ensemble.members; ++m) {
      for (Index row = rows.begin; row < rows.end; ++row)
        ensemble.values(row, m) = control.values(row, 0) + (ensemble.values(row, m) - means[row]);
    }
  }
  require_finite(ensemble, context_.settings.describe(recentre_key));
}

}  // namespace kalmia
