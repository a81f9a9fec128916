// The report's account of a twin's errors.

#include <fmt/format.h>

#include <cmath>

#include "apps/report/sections.hpp"

namespace kalmia::report {
namespace {

constexpr std::size_t most_plotted_fields = 8;

void add_field_table(Page& page, const Results& results, const std::vector<std::string>& fields) {
  std::vector<Page::Row> rows{
      {"Field", "Units", "Analysis RMSE", "Analysis spread", "Forecast RMSE", "Forecast spread"}};
  if (results.other != nullptr) {
    rows[0].push_back(results.other->label("Analysis RMSE"));
    rows[0].push_back("Ratio to " + results.other->name);
  }
  for (const std::string& field : fields) {
    Page::Row& row = rows.emplace_back(Page::Row{field, results.text({"fields", field, "units"})});
    for (const char* stage : {"analysis", "forecast"}) {
      for (const char* quantity : {"rmse", "spread"})
        row.push_back(shown(results.number({"fields", field, quantity, stage})));
    }
    if (results.other == nullptr) continue;
    const std::vector<std::string> path{"fields", field, "rmse", "analysis"};
    const double other = results.other->number(path);
    row.push_back(shown(other));
    row.push_back(shown(other > 0 ? results.number(path) / other : absent));
  }
  page.table(rows);
}

/// Of one field, or of all together if none is named.
void add_error_plot(Page& page, const Results& results, const std::string& field,
                    const std::string& units) {
  std::vector<Line> lines;
  const auto add = [&](const Results& run, const std::string& quantity, const char* name) {
    const ResultFile& file = run.diagnostics;
    const std::string variable = field.empty() ? quantity : file.find(field, quantity);
    if (variable.empty() || !run.is_twin() || !file.has("cycle")) return;
    lines.push_back({run.label(name), file.list(variable), file.list("cycle"), run.is_other});
    // A single state has no spread, unless its method keeps a covariance.
    if (quantity == "analysis_spread" && run.number({"members"}) == 1 &&
        Interval().cover(lines.back().values).most <= 0)
      lines.back().values.clear();
  };
  add(results, "analysis_spread", "analysis spread");
  add(results, "analysis_rmse", "analysis RMSE");
  add(results, "forecast_rmse", "forecast RMSE");
  if (lines.empty()) return;
  if (results.other != nullptr) {
    add(*results.other, "analysis_spread", "analysis spread");
    add(*results.other, "analysis_rmse", "analysis RMSE");
  }
  page.figure(
      field.empty() ? "Error and spread" : "Error and spread: " + field,
      line_plot({"cycle", with_units("RMS", units)}, {}, lines),
      "In a healthy filter the spread is about as large as the error. " + block_note(results));
}

}  // namespace

void add_level_plot(Page& page, const Results& results, const std::string& field,
                    const std::vector<std::pair<std::string, std::string>>& lines,
                    const std::string& title, const std::string& caption) {
  const std::string first = results.diagnostics.find(field, "profile_" + lines[0].first);
  if (first.empty() || results.diagnostics.length(first) < 2) return;
  const auto stem_of = [](const std::string& name) { return name.substr(0, name.find('_')); };
  const bool has_z = results.diagnostics.has(stem_of(first) + "_profile_z");
  std::vector<Line> drawn;
  for (const Results* run : results.runs()) {
    const ResultFile& file = run->diagnostics;
    for (const auto& [quantity, name] : std::span(lines).first(run->is_other ? 2 : lines.size())) {
      const std::string variable = file.find(field, "profile_" + quantity);
      const std::string places = stem_of(variable) + (has_z ? "_profile_z" : "_profile_level");
      if (variable.empty() || !file.has(places)) continue;
      drawn.push_back({run->label(name), file.list(variable), file.list(places), run->is_other});
    }
  }
  const std::string units = results.diagnostics.variable(first).text("units");
  const Variable& places =
      results.diagnostics.variable(stem_of(first) + (has_z ? "_profile_z" : "_profile_level"));
  page.figure(title + ": " + field,
              profile_plot({with_units("RMS", units), has_z ? z_label(places) : "level, from 0"},
                           drawn, places.text("positive") == "down"),
              caption);
}

void add_errors(Page& page, const Results& results) {
  if (!results.is_twin() || !results.diagnostics.has("cycle")) return;
  page.section("Against the truth");
  std::vector<std::string> fields = results.names_under({"fields"});
  add_field_table(page, results, fields);
  const std::size_t count = fields.size();
  fields.resize(std::min(count, most_plotted_fields));
  const auto units_of = [&](const std::string& field) {
    return results.text({"fields", field, "units"});
  };
  // The first release gave only the errors of all fields together.
  const bool other_is_pooled = results.other != nullptr && results.other->is_twin() &&
                               results.other->names_under({"fields"}).empty();
  if (count <= 1 || other_is_pooled)
    add_error_plot(page, results, "", count == 1 ? units_of(fields[0]) : "");
  for (const std::string& field : fields) {
    if (count > 1) add_error_plot(page, results, field, units_of(field));
    add_level_plot(page, results, field,
                   {{"analysis_spread", "analysis spread"},
                    {"analysis_rmse", "analysis RMSE"},
                    {"forecast_rmse", "forecast RMSE"}},
                   "Error and spread by level", "Time means after the burn-in.");
  }
  add_ranks(page, results, "Ranks of the truth in the analysis",
            results.diagnostics.list("truth_ranks"));
  if (count > fields.size())
    page.paragraph(fmt::format("{} more fields are in diagnostics.nc.", count - fields.size()));
}

}  // namespace kalmia::report
