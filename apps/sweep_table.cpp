// A sweep's cells, and their table and CSV.

#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <cmath>

#include "apps/sweep.hpp"
#include "core/numbers.hpp"
#include "core/text.hpp"

namespace kalmia {
namespace {

std::string csv_field(const std::string& text) {
  if (text.find_first_of(",\"\r\n") == std::string::npos) return text;
  std::string quoted = "\"";
  for (const char c : text) quoted.append(c == '"' ? 2 : 1, c);
  return quoted + '"';
}

std::string csv_field(double value) { return std::isnan(value) ? "" : fmt::format("{}", value); }

}  // namespace

Index Sweep::cells() const {
  Index count = 1;
  for (const SweepAxis& axis : axes) count *= std::ssize(axis.values);
  return count;
}

std::vector<std::string> Sweep::values_of(Index cell) const {
  std::vector<std::string> values(axes.size());
  for (Index a = std::ssize(axes) - 1; a >= 0; --a) {
    values[a] = axes[a].values[cell % std::ssize(axes[a].values)];
    cell /= std::ssize(axes[a].values);
  }
  return values;
}

SweepCell Sweep::cell(Index cell) const {
  std::vector<double> errors;
  Index lost = 0;
  for (Index run = cell * seeds; run < (cell + 1) * seeds; ++run) {
    errors.push_back(std::isnan(runs[run].analysis_rmse) ? infinity : runs[run].analysis_rmse);
    if (runs[run].status != SweepRun::Status::ok) ++lost;
  }
  std::ranges::sort(errors);
  return {(errors[(seeds - 1) / 2] + errors[seeds / 2]) / 2, lost};
}

Index Sweep::best_cell() const {
  Index best = -1;
  for (Index c = 0; c < cells(); ++c) {
    if (cell(c).lost == 0 && (best < 0 || cell(c).median < cell(best).median)) best = c;
  }
  return best;
}

std::string Sweep::title() const {
  return fmt::format("{}: analysis RMSE, {}", model,
                     seeds == 1 ? "one seed" : fmt::format("median of {} seeds", seeds));
}

std::string Sweep::row_keys() const {
  std::vector<std::string> keys;
  for (std::size_t a = 0; a + 1 < axes.size(); ++a) keys.push_back(axes[a].key);
  return join(keys);
}

std::string Sweep::row_label(Index row) const {
  std::vector<std::string> values = values_of(row * columns());
  values.pop_back();
  return join(values);
}

std::string Sweep::cell_label(Index index) const {
  const auto [median, lost] = cell(index);
  return (std::isfinite(median) ? fmt::format("{:#.3g}", median) : "failed") +
         (lost > 0 ? fmt::format(" ({} lost)", lost) : "");
}

std::string Sweep::settings_label(Index cell) const {
  std::vector<std::string> parts = values_of(cell);
  for (std::size_t a = 0; a < axes.size(); ++a) parts[a] = axes[a].key + "=" + parts[a];
  return join(parts);
}

std::string sweep_table(const Sweep& sweep) {
  std::vector<std::vector<std::string>> lines{sweep.axes.back().values};
  lines[0].insert(lines[0].begin(), sweep.row_keys());
  for (Index cell = 0; cell < sweep.cells(); ++cell) {
    if (cell % sweep.columns() == 0) lines.push_back({sweep.row_label(cell / sweep.columns())});
    lines.back().push_back(sweep.cell_label(cell));
  }
  std::vector<std::size_t> widths(sweep.columns() + 1);
  for (const auto& line : lines) {
    for (std::size_t i = 0; i < line.size(); ++i)
      widths[i] = std::max(widths[i], line[i].size() + 2);
  }
  std::string table =
      fmt::format("{}\n{:{}}{}\n", sweep.title(), "", widths[0], sweep.axes.back().key);
  for (const auto& line : lines) {
    for (std::size_t i = 0; i < line.size(); ++i)
      table += fmt::format("{:<{}}", line[i], widths[i]);
    table.erase(table.find_last_not_of(' ') + 1) += '\n';
  }
  if (std::ranges::count(sweep.runs, SweepRun::Status::ok, &SweepRun::status) <
      std::ssize(sweep.runs)) {
    table += fmt::format("{}\n", Sweep::legend);
  }
  if (const Index best = sweep.best_cell(); best >= 0) {
    table += fmt::format("best: {} with {}\n", sweep.cell_label(best), sweep.settings_label(best));
  }
  return table;
}

std::string sweep_csv(const Sweep& sweep) {
  constexpr std::array outcome_names{"ok", "diverged", "failed"};
  std::string csv;
  for (const SweepAxis& axis : sweep.axes) csv += csv_field(axis.key) + ",";
  csv += "seed,status,rmse_analysis,rmse_forecast,spread_analysis,directory\n";
  for (Index number = 0; number < std::ssize(sweep.runs); ++number) {
    const SweepRun& run = sweep.runs[number];
    for (const std::string& value : sweep.values_of(number / sweep.seeds))
      csv += csv_field(value) + ",";
    csv += fmt::format("{},{},{},{},{},{}\n", run.seed, outcome_names[std::size_t(run.status)],
                       csv_field(run.analysis_rmse), csv_field(run.forecast_rmse),
                       csv_field(run.spread), Sweep::directory_of(number));
  }
  return csv;
}

}  // namespace kalmia
