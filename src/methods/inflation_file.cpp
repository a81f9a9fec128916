#include "methods/inflation_file.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <memory>

#include "io/ensemble_files.hpp"
#include "io/run_outputs.hpp"
#include "io/state_file.hpp"

namespace kalmia {
namespace {

constexpr const char* inflation_key = "inflation.file";
constexpr std::array inflation_quantities{"inflation_mean", "inflation_sd"};
constexpr double absurd_inflation = 1e6;

/// Replaces the values for which the file has a number.
void read_inflation_quantity(const Context& context, const char* quantity,
                             std::span<double> values) {
  const Layout& layout = *context.layout;
  const auto renamed = std::make_shared<Layout>(layout);
  renamed->quantities = nullptr;
  std::erase_if(renamed->fields, [](const Field& field) { return field.role != Role::analysed; });
  for (Field& field : renamed->fields) field.name = state_variable_name(field.name, quantity);
  // The mask may have changed since the file was written, so no gap in it is an error.
  std::ranges::fill(renamed->is_missing, 1);
  const Ensemble read =
      read_members(renamed, context.settings, context.settings.path(inflation_key), true);
  context.world.agree([&] {
    if (read.members != 1)
      reject("{} must name one file", context.settings.describe(inflation_key));
    for (const Field& field : renamed->fields) {
      for (Index row = layout.rows_of(field).begin; row < layout.rows_of(field).end; ++row) {
        const double value = read.values(row, 0);
        if (layout.is_missing[row] != 0 || std::isnan(value)) continue;
        if (!(value >= 0 && value <= absurd_inflation)) {
          reject("{} must lie between 0 and {:g}, or be NaN, but it is {:g} in {}", field.name,
                 absurd_inflation, value, context.settings.describe(inflation_key));
        }
        values[row] = value;
      }
    }
  });
}

}  // namespace

Ensemble read_inflation(const Context& context, double mean, double sd, bool needs_sd) {
  Ensemble estimates;
  context.world.agree([&] { estimates = Ensemble(context.layout, 2); });
  std::ranges::fill(estimates.values.column(0), mean);
  std::ranges::fill(estimates.values.column(1), sd);
  if (!context.settings.has(inflation_key)) {
    if (!context.model) {
      context.log.note(fmt::format(
          "adaptive inflation starts afresh. Give the next analysis this one's {} as {}.",
          inflation_file_name, inflation_key));
    }
    return estimates;
  }
  const auto scope = context.timers.measure(Phase::read);
  context.world.on_root([&] {
    if (!context.output) return;
    require_inputs_safe(context.settings, *context.output, {context.settings.path(inflation_key)},
                        {*context.output / inflation_file_name});
  });
  for (Index k = 0; k < (needs_sd ? 2 : 1); ++k)
    read_inflation_quantity(context, inflation_quantities[k], estimates.values.column(k));
  return estimates;
}

void write_inflation(const Ensemble& estimates, const std::filesystem::path& directory) {
  std::array<Matrix, 2> columns;
  for (Index k = 0; k < 2; ++k) {
    columns[k] = Matrix(estimates.values.rows(), 1);
    std::ranges::copy(estimates.values.column(k), columns[k].data());
  }
  write_state_file(directory / inflation_file_name, *estimates.layout,
                   {{inflation_quantities[0], "factor on the variance", columns.data()},
                    {inflation_quantities[1], "uncertainty of that factor", &columns[1]}},
                   StateAxes::needed);
}

}  // namespace kalmia
