// kalmia report: one page that shows how a run went.

#include <cmath>
#include <cstdio>
#include <set>

#include "apps/commands.hpp"
#include "apps/report/sections.hpp"
#include "core/files.hpp"
#include "core/text.hpp"

namespace kalmia {
namespace report {
namespace {

std::string title_of(const Results& results) {
  const char* kind = results.is_twin()                  ? "twin experiment"
                     : results.diagnostics.has("time")  ? "linked model"
                     : results.diagnostics.has("cycle") ? "analysis of files"
                                                        : "run without cycles";
  const std::string model = results.text({"configuration", "model.name"});
  return fmt::format("Kalmia report: {}{}, {}", kind, model.empty() ? "" : " with " + model,
                     results.text({"method"}));
}

void add_warnings(Page& page, const Results& run) {
  constexpr std::size_t most_warnings = 50;
  const auto entry = run.summary.find({"warnings"});
  const auto* warnings =
      entry == run.summary.end() ? nullptr : std::get_if<std::vector<std::string>>(&entry->second);
  if (warnings == nullptr || warnings->empty()) {
    if (!run.is_other) page.paragraph("The run gave no warnings.", "healthy");
    return;
  }
  for (std::size_t i = 0; i < std::min(warnings->size(), most_warnings); ++i)
    page.paragraph(run.label("Warning") + ": " + (*warnings)[i], "warning");
  if (warnings->size() > most_warnings) page.paragraph("More warnings are in summary.json.");
}

/// Says what makes a comparison of the two runs' means unfair.
void add_caveats(Page& page, const Results& results, const Results& other) {
  const auto last_cycle = [](const Results& run) {
    return run.diagnostics.has("cycle") ? Interval().cover(run.diagnostics.list("cycle")).most : 0;
  };
  std::vector<std::string> differences;
  if (last_cycle(results) != last_cycle(other)) differences.emplace_back("the number of cycles");
  for (const char* key : {"model.name", "seed", "time.start", "time.interval", "twin.burn_in"}) {
    if (results.text({"configuration", key}) != other.text({"configuration", key}))
      differences.emplace_back(key);
  }
  page.paragraph(fmt::format("The dashed curves are those of {}.", other.name));
  if (differences.empty()) return;
  page.paragraph(fmt::format("The runs differ in {}, so their figures may not be of the same case.",
                             join(differences)),
                 "warning");
}

void add_overview(Page& page, const Results& results) {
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
  const std::vector<const Results*> runs = results.runs();
  std::vector<Page::Row> rows(1 + runs.size());
  if (runs.size() > 1) {
    rows[0] = {"Run", "Method"};
    for (std::size_t i = 0; i < runs.size(); ++i)
      rows[1 + i] = {runs[i]->name, runs[i]->text({"method"})};
  }
  // Errors of several fields together mix their units; a later table has those of each.
  const bool has_several_fields = results.names_under({"fields"}).size() > 1;
  for (const auto& [heading, path] : figures) {
    const bool is_error = path[0] == "rmse" || path[0] == "spread" || path[0] == "crps";
    if (std::isnan(results.number(path)) || (is_error && has_several_fields)) continue;
    rows[0].emplace_back(heading);
    for (std::size_t i = 0; i < runs.size(); ++i)
      rows[1 + i].push_back(shown(runs[i]->number(path)));
  }
  page.table(rows);
  for (const Results* run : runs) add_warnings(page, *run);
  if (results.other != nullptr) add_caveats(page, results, *results.other);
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
  std::set<std::string> keys;
  for (const Results* run : results.runs()) {
    for (const std::string& key : run->names_under({"configuration"})) keys.insert(key);
  }
  if (results.other != nullptr) rows[0].push_back("In " + results.other->name + ", if it differs");
  for (const std::string& key : keys) {
    const std::string value = results.text({"configuration", key});
    Page::Row& row = rows.emplace_back(Page::Row{key, value.empty() ? "not set" : value});
    if (results.other == nullptr) continue;
    const std::string other = results.other->text({"configuration", key});
    row.push_back(other == value ? "" : other.empty() ? "not set" : other);
  }
  page.section("Configuration");
  page.table(rows, "texts");
  page.paragraph(
      fmt::format("Other keys had their defaults in Kalmia {}.", results.text({"kalmia_version"})));
}

}  // namespace
}  // namespace report

void report_command(const std::filesystem::path& directory,
                    const std::optional<std::filesystem::path>& against) {
  report::Results results(directory);
  std::optional<report::Results> other;
  if (against) {
    results.other = &other.emplace(*against);
    other->is_other = true;
    if (other->name == results.name) other->name = "the other run";
  }
  report::Page page(report::title_of(results));
  for (const auto add : {report::add_overview, report::add_errors, report::add_fields,
                         report::add_clamps, report::add_innovations, report::add_statuses,
                         report::add_times, report::add_configuration})
    add(page, results);
  const std::filesystem::path path = directory / "report.html";
  make_output_directory(directory);
  write_text_file(path, page.html());
  std::fprintf(stderr, "The report is %s\n", std::filesystem::absolute(path).c_str());
}

}  // namespace kalmia
