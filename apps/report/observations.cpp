// The report's tables and pictures of the observations.

#include <fmt/format.h>

#include <cmath>
#include <numeric>

#include "apps/report/sections.hpp"
#include "core/random.hpp"

namespace kalmia::report {
namespace {

constexpr Index most_plotted_types = 6;

/// The place of a type in a run's diagnostics; -1 if it has none.
Index place_of_type(const ResultFile& file, const std::string& name) {
  if (!file.has("type_name")) return -1;
  const std::vector<std::string> names = file.texts("type_name");
  const auto found = std::ranges::find(names, name);
  return found == names.end() ? -1 : found - names.begin();
}

void add_innovation_table(Page& page, const Results& results) {
  constexpr std::array<std::pair<const char*, const char*>, 11> columns{{
      {"count", "Count"},
      {"innovation_mean", "Mean O−F"},
      {"innovation_rms", "RMS O−F"},
      {"residual_rms", "RMS O−A"},
      {"prior_spread", "Forecast spread"},
      {"error_sd", "Given error"},
      {"desroziers_error_sd", "Implied error"},
      {"chi_squared", "χ²"},
      {"crps", "CRPS"},
      {"dfs", "DFS"},
      {"desroziers_dfs", "Implied DFS"},
  }};
  std::vector<Page::Row> rows{{"Type", "Units"}};
  for (const auto& [name, heading] : columns) rows[0].emplace_back(heading);
  for (const std::string& type : results.names_under({"innovations"})) {
    for (const Results* run : results.runs()) {
      const Index place = place_of_type(run->diagnostics, type);
      if (run->is_other && place < 0) continue;
      const std::vector<std::string> units =
          place < 0 ? std::vector<std::string>() : run->diagnostics.texts("type_units");
      const bool has_units = place >= 0 && place < std::ssize(units);
      Page::Row& row =
          rows.emplace_back(Page::Row{run->label(type), has_units ? units[place] : ""});
      for (const auto& [name, heading] : columns)
        row.push_back(shown(run->number({"innovations", type, name})));
    }
  }
  if (rows.size() == 1) return;
  page.table(rows);
  page.paragraph(
      "Any burn-in is left out. O is the observation, F the forecast and A the analysis. In a "
      "healthy filter χ² is near 1, and the implied (Desroziers) error near the given one. The "
      "degrees of freedom for signal (DFS) say how much each type told the analysis.");
}

void add_innovation_profile(Page& page, const Results& results, const std::string& type,
                            const std::string& units) {
  std::vector<Line> lines;
  const auto add = [&](const Results& run, const std::string& quantity, const char* name) {
    const ResultFile& file = run.diagnostics;
    const Index place = place_of_type(file, type);
    if (place < 0 || !file.has("innovation_profile_z")) return;
    const Index bins = file.variable("innovation_profile_z").dimensions.back().length;
    const Numbers z = file.rows("innovation_profile_z", {place, place + 1}, bins);
    const Numbers values = file.rows("innovation_profile_" + quantity, {place, place + 1}, bins);
    Line line{run.label(name), {}, {}, run.is_other};
    for (Index bin = 0; bin < bins; ++bin) {
      if (std::isnan(z[bin])) continue;
      line.values.push_back(values[bin]);
      line.places.push_back(z[bin]);
    }
    lines.push_back(std::move(line));
  };
  add(results, "error_sd", "given error");
  add(results, "prior_spread", "forecast spread");
  add(results, "rms", "RMS O−F");
  add(results, "residual_rms", "RMS O−A");
  if (lines.empty() || lines[0].places.size() < 2) return;
  add(results, "mean", "mean O−F");
  if (results.other != nullptr) add(*results.other, "rms", "RMS O−F");
  const Variable& z = results.diagnostics.variable("innovation_profile_z");
  page.figure(
      "Innovations against z: " + type,
      profile_plot({with_units("size", units), z_label(z)}, lines, z.text("positive") == "down"),
      "Any burn-in is left out. Each point is of the observations nearest to one level.");
}

void add_type(Page& page, const Results& results, Index type, const std::string& name,
              const std::string& units) {
  const ResultFile& file = results.diagnostics;
  const Numbers cycles = file.list("cycle");
  const auto series = [&](const char* variable) {
    return file.rows(variable, {type, type + 1}, std::ssize(cycles));
  };
  std::vector<Line> lines{{"given error", series("error_sd")},
                          {"forecast spread", series("prior_spread")},
                          {"RMS O−F", series("innovation_rms")},
                          {"RMS O−A", series("residual_rms")}};
  const Results* const other = results.other;
  if (const Index place = other == nullptr ? -1 : place_of_type(other->diagnostics, name);
      place >= 0) {
    const Numbers its_cycles = other->diagnostics.list("cycle");
    lines.push_back(
        {other->label("RMS O−F"),
         other->diagnostics.rows("innovation_rms", {place, place + 1}, std::ssize(its_cycles)),
         its_cycles, true});
    lines.push_back(
        {other->label("RMS O−A"),
         other->diagnostics.rows("residual_rms", {place, place + 1}, std::ssize(its_cycles)),
         its_cycles, true});
  }
  if (cycles.size() == 1) {
    std::vector<std::pair<std::string, double>> bars(lines.size());
    for (std::size_t i = 0; i < bars.size(); ++i)
      bars[i] = {lines[i].name, lines[i].values.empty() ? absent : lines[i].values[0]};
    page.figure("Misfit and spread: " + name, bar_chart(with_units("size", units), bars));
  } else {
    page.figure("Misfit and spread: " + name,
                line_plot({"cycle", with_units("size", units)}, cycles, lines),
                block_note(results));
    page.figure("Consistency: " + name,
                line_plot({"cycle", "ratio to the expected variance"}, cycles,
                          {{"χ² per observation", series("chi_squared")},
                           {"(O−F)² over spread² + error²", series("normalized_innovation")}},
                          1),
                "Above 1, the innovations are larger than the filter expects.");
  }
  add_innovation_profile(page, results, name, units);
  add_ranks(page, results, "Ranks in the forecast: " + name,
            file.rows("observation_ranks", {type, type + 1}, file.length("rank")));
}

void add_status_table(Page& page, const Results& results) {
  std::vector<std::string> statuses = results.names_under({"observations", "by_status"});
  std::stable_partition(statuses.begin(), statuses.end(),
                        [](const std::string& name) { return name == "used"; });
  std::vector<Page::Row> rows{{"Type"}};
  rows[0].insert(rows[0].end(), statuses.begin(), statuses.end());
  for (const std::string& type : results.names_under({"observations", "by_type"})) {
    Page::Row& row = rows.emplace_back(1, type);
    for (const std::string& status : statuses) {
      const double count = results.number({"observations", "by_type", type, status});
      row.push_back(shown(std::isnan(count) ? 0 : count));
    }
  }
  page.table(rows);
  if (rows.size() == 1) page.paragraph("The run had no observations.");
}

/// For each status, an even sample of the observations at which both variables have a value.
std::vector<Dots> sample_by_status(const ResultFile& file, const char* across, const char* up) {
  constexpr Index most_dots = 2000;
  constexpr Index piece = 1 << 20;
  std::vector<Dots> groups;
  for (const std::string& name : file.variable("status").words("flag_meanings"))
    groups.push_back({shortened(name, 24)});
  std::vector<Index> seen(groups.size());
  const RandomStream random(1, 0, "report");
  for (Index first = 0; first < file.length("status"); first += piece) {
    const Range places{first, std::min(first + piece, file.length("status"))};
    const Numbers statuses = file.rows("status", places, 1);
    const Numbers x = file.rows(across, places, 1);
    const Numbers y = file.rows(up, places, 1);
    for (Index i = 0; i < places.size(); ++i) {
      if (!(statuses[i] >= 0 && statuses[i] < double(groups.size())))
        file.reject_damage(fmt::format("{} is not a status", statuses[i]));
      if (!is_drawable(x[i]) || !is_drawable(y[i])) continue;
      Dots& dots = groups[Index(statuses[i])];
      const Index count = ++seen[Index(statuses[i])];
      // Reservoir sampling: a fixed stride would pick out a pattern of the network.
      const Index slot =
          count <= most_dots ? count - 1 : Index(random.uniform(0, first + i) * double(count));
      if (slot >= most_dots) continue;
      dots.x.resize(std::min(count, most_dots));
      dots.y.resize(dots.x.size());
      dots.x[slot] = x[i];
      dots.y[slot] = y[i];
    }
  }
  std::erase_if(groups, [](const Dots& dots) { return dots.x.empty(); });
  return groups;
}

bool varies(const std::vector<Dots>& groups, Numbers Dots::*coordinate) {
  Interval range;
  for (const Dots& dots : groups) range.cover(dots.*coordinate);
  return range.most > range.least;
}

/// A map if there is one; else the first other pair of coordinates that tells observations apart.
void add_status_map(Page& page, const ResultFile& file) {
  constexpr std::array<std::pair<const char*, const char*>, 8> choices{{{"x", "y"},
                                                                        {"x", "time"},
                                                                        {"y", "time"},
                                                                        {"z", "time"},
                                                                        {"x", "value"},
                                                                        {"y", "value"},
                                                                        {"z", "value"},
                                                                        {"time", "value"}}};
  for (const bool must_vary : {true, false}) {
    for (const auto& [across, up] : choices) {
      std::vector<Dots> groups = sample_by_status(file, across, up);
      if (groups.empty() || (must_vary && !(varies(groups, &Dots::x) && varies(groups, &Dots::y))))
        continue;
      std::vector<Numbers*> first_coordinates(groups.size());
      for (std::size_t i = 0; i < groups.size(); ++i) first_coordinates[i] = &groups[i].x;
      const auto label = [&](const std::string& name,
                             const std::vector<Numbers*>& values) -> std::string {
        if (name == "time")
          return file.variable(name).text("units").empty() ? "model time"
                                                           : file.variable(name).text("units");
        if (name == "value") return "observed value (units of its type)";
        return place_axis(file.variable(name), name.c_str(), values);
      };
      const Labels labels{label(across, first_coordinates), label(up, {})};
      return page.figure("Observations by status", dot_plot(labels, groups),
                         "At most 2000 of each status, of those that have these coordinates.");
    }
  }
}

}  // namespace

void add_ranks(Page& page, const Results& results, const std::string& title,
               const Numbers& counts) {
  const double members = results.number({"members"});
  if (members < 2 || !(std::accumulate(counts.begin(), counts.end(), 0.) > 0)) return;
  const bool is_binned = double(counts.size()) != members + 1;
  page.figure(
      title,
      histogram({is_binned ? "bin of the rank" : "rank (members below)", "share (%)"}, counts),
      "Flat is reliable. A U means too little spread, a dome too much, and a slope a bias.");
}

std::string block_note(const Results& results) {
  const Numbers cycles = results.diagnostics.list("cycle");
  return !cycles.empty() && cycles[0] > 1
             ? fmt::format("Each point covers {} cycles.", shown(cycles[0]))
             : "";
}

void add_innovations(Page& page, const Results& results) {
  const ResultFile& file = results.diagnostics;
  page.section("Innovations");
  add_innovation_table(page, results);
  if (!file.has("type_name")) return;
  const std::vector<std::string> names = file.texts("type_name");
  const std::vector<std::string> units = file.texts("type_units");
  if (units.size() != names.size()) file.reject_damage("'type_units' has the wrong shape");
  std::vector<std::pair<double, Index>> by_count;
  for (Index type = 0; type < std::ssize(names); ++type) {
    const Numbers counts = file.rows("count", {type, type + 1}, file.length("cycle"));
    by_count.emplace_back(std::fmin(-std::accumulate(counts.begin(), counts.end(), 0.), 0), type);
  }
  std::ranges::sort(by_count);
  by_count.resize(std::min(std::ssize(by_count), most_plotted_types));
  for (const auto& [count, type] : by_count)
    add_type(page, results, type, names[type], units[type]);
  if (names.size() > by_count.size())
    page.paragraph(
        fmt::format("{} rarer types are in diagnostics.nc.", names.size() - by_count.size()));
}

void add_statuses(Page& page, const Results& results) {
  page.section("Observations");
  add_status_table(page, results);
  add_status_map(page, results.observations);
}

}  // namespace kalmia::report
