// kalmia report: one page that shows how a run went.

#include <cmath>
#include <cstdio>

#include "apps/commands.hpp"
#include "apps/report/sections.hpp"
#include "core/files.hpp"

namespace kalmia {
namespace report {
namespace {

bool is_twin(const Results& results) { return results.diagnostics.has("truth_ranks"); }

std::string title_of(const Results& results) {
  const char* kind = is_twin(results)                   ? "twin experiment"
                     : results.diagnostics.has("time")  ? "linked model"
                     : results.diagnostics.has("cycle") ? "analysis of files"
                                                        : "run without cycles";
  const std::string model = results.text({"configuration", "model.name"});
  return fmt::format("Kalmia report: {}{}, {}", kind, model.empty() ? "" : " with " + model,
                     results.text({"method"}));
}

void add_overview(Page& page, const Results& results) {
  constexpr std::size_t most_warnings = 50;
  const std::vector<std::pair<const char*, std::vector<std::string>>> figures{
      {"Members", {"members"}},
      {"Analysis RMSE", {"rmse", "analysis"}},
      {"Analysis spread", {"spread", "analysis"}},
      {"Forecast RMSE", {"rmse", "forecast"}},
      {"Analysis CRPS", {"crps", "analysis"}},
      {"Observations used", {"observations", "used"}},
      {"Rejected", {"observations", "rejected"}},
      {"Failed forecasts", {"failures", "failed"}},
      {"Ranks", {"ranks"}},
      {"Analysis time (s)", {"seconds", "analysis"}},
  };
  std::vector<Page::Row> rows(2);
  for (const auto& [heading, path] : figures) {
    if (std::isnan(results.number(path))) continue;
    rows[0].emplace_back(heading);
    rows[1].push_back(shown(results.number(path)));
  }
  page.table(rows);

  const auto entry = results.summary.find({"warnings"});
  const auto* warnings = entry == results.summary.end()
                             ? nullptr
                             : std::get_if<std::vector<std::string>>(&entry->second);
  if (warnings == nullptr || warnings->empty())
    return page.paragraph("The run gave no warnings.", "healthy");
  for (std::size_t i = 0; i < std::min(warnings->size(), most_warnings); ++i)
    page.paragraph("Warning: " + (*warnings)[i], "warning");
  if (warnings->size() > most_warnings) page.paragraph("More warnings are in summary.json.");
}

void add_errors(Page& page, const Results& results) {
  const ResultFile& file = results.diagnostics;
  if (!is_twin(results) || !file.has("cycle")) return;
  page.section("Against the truth");
  std::vector<Line> lines{{"analysis spread", file.list("analysis_spread")},
                          {"analysis RMSE", file.list("analysis_rmse")},
                          {"forecast RMSE", file.list("forecast_rmse")}};
  // A single state has no spread, unless its method keeps a covariance.
  if (Interval().cover(lines[0].values).most <= 0 && results.number({"members"}) == 1)
    lines[0].values.clear();
  page.figure(
      "Error and spread", line_plot({"cycle", with_units("RMS", "")}, file.list("cycle"), lines),
      "In a healthy filter the spread is about as large as the error. " + block_note(results));
  add_ranks(page, results, "Ranks of the truth in the analysis", file.list("truth_ranks"));
}

void add_times(Page& page, const Results& results) {
  std::vector<std::pair<std::string, double>> bars;
  for (const std::string& phase : results.names_under({"phases"})) {
    const double seconds = results.number({"phases", phase, "mean"});
    if (seconds > 0) bars.emplace_back(shortened(phase, 24), seconds);
  }
  std::ranges::sort(bars, std::greater(), &std::pair<std::string, double>::second);
  page.section("Time");
  page.figure("Time per phase", bar_chart("wall time (s)", bars),
              "The mean over the ranks. After a restart, only the time since then.");
}

void add_configuration(Page& page, const Results& results) {
  std::vector<Page::Row> rows{{"Key", "Value"}};
  for (const std::string& key : results.names_under({"configuration"}))
    rows.push_back({key, results.text({"configuration", key})});
  page.section("Configuration");
  page.table(rows, "texts");
  page.paragraph(
      fmt::format("Other keys had their defaults in Kalmia {}.", results.text({"kalmia_version"})));
}

}  // namespace
}  // namespace report

void report_command(const std::filesystem::path& directory) {
  const report::Results results(directory);
  report::Page page(report::title_of(results));
  for (const auto add :
       {report::add_overview, report::add_errors, report::add_fields, report::add_innovations,
        report::add_statuses, report::add_times, report::add_configuration})
    add(page, results);
  const std::filesystem::path path = directory / "report.html";
  make_output_directory(directory);
  write_text_file(path, page.html());
  std::fprintf(stderr, "The report is %s\n", std::filesystem::absolute(path).c_str());
}

}  // namespace kalmia
