#include "diagnostics/field_errors.hpp"

#include <algorithm>
#include <cmath>

#include "diagnostics/field_axes.hpp"
#include "diagnostics/time_sums.hpp"
#include "linalg/moments.hpp"

namespace kalmia {
namespace {

constexpr Index error_piece_rows = 256;

std::string errors_name(const std::string& stage, Index field) {
  return fmt::format("field errors:{}:{}", stage, field);
}

std::vector<Range> present_runs(const Layout& layout, Range rows) {
  std::vector<Range> runs;
  for (Index row = rows.begin; row < rows.end; ++row) {
    if (layout.is_missing[row] != 0) continue;
    if (runs.empty() || runs.back().end != row) runs.push_back({row, row});
    ++runs.back().end;
  }
  return runs;
}

void add_exactly(ExactSum& total, ExactSum& part) {
  part.normalize();
  std::ranges::transform(total.words(), part.words(), total.words().begin(), std::plus());
}

}  // namespace

FieldErrors::FieldErrors(const Context& context, CycleState& cycle, Index burn_in)
    : context_(context),
      cycle_(cycle),
      burn_in_(burn_in),
      keeps_series_(context.output && context.settings.text("diagnostics.detail") != "none") {
  const Layout& layout = *context.layout;
  std::vector<Index> points;
  for (const auto& [f, stem] : field_stems(layout)) {
    const Field& field = layout.fields[f];
    const Index levels = layout.grid_of(field).levels;
    const Index step = levels <= most_profile_levels ? 1 : levels;
    const Index first = std::ssize(layers_);
    for (Index level = 0; level < levels; level += step) {
      const std::vector<Range> runs =
          present_runs(layout, {layout.row(field, 0, level), layout.row(field, 0, level + step)});
      layers_.push_back({in_pieces(runs, error_piece_rows)});
      points.push_back(0);
      for (const Range run : runs) points.back() += run.size();
    }
    fields_.push_back({f,
                       {first, std::ssize(layers_)},
                       step == 1 ? level_heights(layout, field) : std::vector<double>()});
  }
  context.world.reduce(points, MPI_SUM);
  for (std::size_t i = 0; i < points.size(); ++i) layers_[i].points = points[i];
}

/// For each layer: the squared errors of the mean, and the variances.
std::vector<ExactSum> FieldErrors::sum_squares() const {
  const Ensemble& ensemble = cycle_.ensemble;
  std::vector<ExactSum> sums(2 * layers_.size());
  std::array<double, error_piece_rows> means{};
  std::array<double, error_piece_rows> variances{};
  for (std::size_t layer = 0; layer < layers_.size(); ++layer) {
    for (const Range rows : layers_[layer].pieces) {
      row_means(ensemble.values, rows, ensemble.members, means.data());
      row_variances(ensemble.values, rows, ensemble.members, means.data(), variances.data());
      for (Index i = 0; i < rows.size(); ++i) {
        const Index row = rows.begin + i;
        sums[2 * layer] += square(means[i] - ensemble.values(row, ensemble.members));
        sums[2 * layer + 1] +=
            cycle_.variances.size() > 0 ? cycle_.variances(row, 0) : variances[i];
      }
    }
  }
  context_.world.reduce(sums);
  return sums;
}

TrueErrors FieldErrors::root_means(std::span<ExactSum> sums, Range layers) const {
  ExactSum errors;
  ExactSum variances;
  Index points = 0;
  for (Index layer = layers.begin; layer < layers.end; ++layer) {
    add_exactly(errors, sums[2 * layer]);
    add_exactly(variances, sums[2 * layer + 1]);
    points += layers_[layer].points;
  }
  if (points == 0) return {absent, absent};
  return {std::sqrt(errors.value() / double(points)),
          std::sqrt(variances.value() / double(points))};
}

void FieldErrors::record(const Measured& measured, const std::string& stage,
                         std::span<ExactSum> sums) {
  const Field& field = context_.layout->fields[measured.field];
  const std::string name = errors_name(stage, measured.field);
  const Index levels = std::ssize(measured.heights);
  // A row counts its own cycle, as a checkpoint of the first release has no such sums.
  const TrueErrors whole = root_means(sums, measured.layers);
  std::vector<double> row{1, whole.error, whole.spread};
  if (keeps_series_) History(cycle_, name, 3).add(row);
  for (Index layer = measured.layers.begin; layer < measured.layers.begin + levels; ++layer) {
    const TrueErrors part = levels == 1 ? whole : root_means(sums, {layer, layer + 1});
    row.insert(row.end(), {part.error, part.spread});
  }
  TimeSums totals(context_, cycle_, name, std::ssize(row));
  totals.add(row, burn_in_);

  Summary& summary = cycle_.summary;
  summary[{"fields", field.name, "units"}] = field.units;
  summary[{"fields", field.name, "cycles"}] = Index(totals[0]);
  if (levels > 0) summary[{"fields", field.name, "levels", "z"}] = measured.heights;
  for (const auto& [quantity, place] : {std::pair{"rmse", 1}, {"spread", 2}}) {
    summary[{"fields", field.name, quantity, stage}] = totals[place] / totals[0];
    std::vector<double> by_level(levels);
    for (Index level = 0; level < levels; ++level)
      by_level[level] = totals[2 + 2 * level + place] / totals[0];
    if (levels > 0)
      summary[{"fields", field.name, "levels", quantity, stage}] = std::move(by_level);
  }
}

TrueErrors FieldErrors::measure(const std::string& stage) {
  std::vector<ExactSum> sums = sum_squares();
  for (const Measured& measured : fields_) record(measured, stage, sums);
  const TrueErrors pooled = root_means(sums, {0, std::ssize(layers_)});
  TimeSums totals(context_, cycle_, stage, 2);
  totals.add(std::array{pooled.error, pooled.spread}, burn_in_);
  cycle_.summary[{"rmse", stage}] = totals[0] / totals.cycles();
  cycle_.summary[{"spread", stage}] = totals[1] / totals.cycles();
  return pooled;
}

void FieldErrors::say_means() const {
  constexpr std::size_t most_lines = 16;
  if (fields_.size() < 2) return;
  for (const Measured& measured : std::span(fields_).first(std::min(fields_.size(), most_lines))) {
    const Field& field = context_.layout->fields[measured.field];
    const auto sums = TimeSums::stored(cycle_, errors_name("analysis", measured.field));
    if (sums.empty() || sums[0] == 0) continue;
    context_.log.say(fmt::format("time means of {}{}: analysis RMSE {:.4g}, spread {:.4g}",
                                 field.name, field.units.empty() ? "" : " (" + field.units + ")",
                                 sums[1] / sums[0], sums[2] / sums[0]));
  }
}

void FieldErrors::add_to(std::vector<Diagnostic>& diagnostics) const {
  const Layout& layout = *context_.layout;
  const Blocks blocks(cycle_.window.cycle);
  for (const auto& [f, stem] : field_stems(layout)) {
    const Field& field = layout.fields[f];
    for (const std::string stage : {"forecast", "analysis"}) {
      if (TimeSums::stored(cycle_, errors_name(stage, f)).empty()) continue;
      const History history(cycle_, errors_name(stage, f), 3);
      for (const auto& [quantity, place] : {std::pair{"rmse", 1}, {"spread", 2}}) {
        const std::string name = stage + "_" + quantity;
        const std::string meaning = stage + (place == 1 ? " RMS error" : " RMS spread");
        std::vector<double> values;
        for (Index block = 0; block < blocks.count(); ++block) {
          const std::vector<double> sums = history.sums({block, block + 1});
          values.push_back(sums[place] / sums[0]);
        }
        diagnostics.push_back(
            field_variable(field, stem, name, meaning, {"cycle", blocks.count()}, values));
        const auto means = cycle_.summary.find({"fields", field.name, "levels", quantity, stage});
        if (means == cycle_.summary.end()) continue;
        add_profile(layout, field, stem, name, "time mean of the " + meaning,
                    std::get<std::vector<double>>(means->second), diagnostics);
      }
    }
  }
}

}  // namespace kalmia
