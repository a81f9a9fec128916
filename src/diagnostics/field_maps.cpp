#include "diagnostics/field_maps.hpp"

#include <cmath>

#include "diagnostics/field_axes.hpp"

namespace kalmia {
namespace {

constexpr std::size_t most_fields = 16;
constexpr Index map_columns = 20000;
constexpr Index track_columns = 200;
constexpr Index track_cycles = 200;
constexpr std::array tracked{FieldSample::increment, FieldSample::spread};

constexpr const char* maps_name = "diagnostics:maps";

std::string track_name(Index field) { return fmt::format("track:{}", field); }

/// A survey of all levels reads the members twice. That is nothing beside many cycles, but a single
/// analysis of a large state would feel it, so there the maps are thinner.
Index affordable_columns(const Context& context, Index values_in_column) {
  constexpr double values_per_cycle = 2e6;
  constexpr double fewest_columns = 1024;
  const double cycles = context.model ? double(context.clock.cycles) : 1;
  return Index(std::clamp(values_per_cycle * cycles / double(values_in_column), fewest_columns,
                          double{map_columns}));
}

bool is_line(const GridShare& grid) {
  return grid.mesh && grid.mesh->columns() > 1 && std::ranges::min(grid.mesh->shape()) == 1 &&
         (grid.mesh->is_structured() || !grid.mesh->has_axes()[1]);
}

std::string survey_name(Index field) { return fmt::format("survey:{}", field); }

}  // namespace

FieldMaps::FieldMaps(const Context& context, CycleState& cycle, bool takes_all)
    : context_(context), cycle_(cycle), takes_all_(takes_all) {
  const Layout& layout = *context.layout;
  for (Index f = 0; f < std::ssize(layout.fields); ++f) {
    const GridShare& grid = layout.grid_of(layout.fields[f]);
    if (layout.fields[f].role != Role::analysed || grid.levels == 0) continue;
    if (!takes_all && levels_.size() == most_fields) break;
    const Index level =
        std::min(context.settings.integer_or("diagnostics.level", 0), grid.levels - 1);
    if (grid.global_columns() > 1 && grid.levels > 1 && grid.levels <= most_profile_levels &&
        (takes_all || !context.settings.has("diagnostics.level")))
      surveyed_[f] = affordable_columns(context, grid.levels * cycle.ensemble.members);
    levels_[f] = {level, level + 1};
    if (context.model && is_line(grid))
      lines_.try_emplace(f, context, cycle, f, levels_[f], track_columns);
    if (grid.global_columns() == 1) levels_[f] = {0, std::min(grid.levels, map_columns)};
    if (takes_all) levels_[f] = {0, grid.levels};
  }
}

void FieldMaps::choose_maps() {
  for (const auto& [field, levels] : levels_) {
    const Index columns = surveyed_.contains(field) ? surveyed_.at(field) : map_columns;
    maps_.try_emplace(field, context_, cycle_, field, levels,
                      takes_all_ ? std::numeric_limits<Index>::max() : columns);
  }
}

void FieldMaps::choose_level(Index field, FieldSample& map) const {
  const auto survey = cycle_.restart.numbers.find(survey_name(field));
  if (!surveyed_.contains(field) || survey == cycle_.restart.numbers.end()) return;
  if (takes_all_) return map.select(levels_.at(field));
  const Index width = std::ssize(FieldSample::surveyed);
  const auto change = [&](Index level) { return std::fmax(survey->second[level * width], -1); };
  Index chosen = 0;
  for (Index level = 1; level < std::ssize(survey->second) / width; ++level) {
    if (change(level) > change(chosen)) chosen = level;
  }
  map.select({chosen, chosen + 1});
}

void FieldMaps::add_survey(Index field, const std::string& stem,
                           std::vector<Diagnostic>& diagnostics) const {
  constexpr std::array<std::pair<const char*, const char*>, FieldSample::surveyed.size()> names{
      {{"increment", "RMS increment in the last analysis"},
       {"prior_spread", "RMS spread before the last analysis"},
       {"spread", "RMS spread after the last analysis"}}};
  const auto survey = cycle_.restart.numbers.find(survey_name(field));
  if (survey == cycle_.restart.numbers.end()) return;
  for (std::size_t q = 0; q < names.size(); ++q) {
    std::vector<double> values;
    for (std::size_t i = q; i < survey->second.size(); i += names.size())
      values.push_back(survey->second[i]);
    add_profile(*context_.layout, context_.layout->fields[field], stem, names[q].first,
                names[q].second, std::move(values), diagnostics);
  }
}

void FieldMaps::save(RestartState& restart) const {
  restart.numbers[maps_name] = {1};
  if (maps_.empty()) return;
  Ensemble& saved = restart.ensembles[maps_name];
  context_.world.agree([&] { saved = Ensemble(context_.layout, FieldSample::saved_columns); });
  std::ranges::fill(saved.values.values(), absent);
  for (const auto& [field, map] : maps_) map.save(saved.values);
}

bool FieldMaps::are_saved_in(const RestartState& restart) {
  return restart.numbers.contains(maps_name);
}

void FieldMaps::before_analysis() {
  cycle_.restart.ensembles.erase(maps_name);
  for (const auto& [field, levels] : levels_) cycle_.restart.numbers.erase(survey_name(field));
  if (cycles_left() == 0) {
    context_.world.agree([&] {
      choose_maps();
      for (const auto& [field, map] : maps_) {
        const Range all = context_.layout->rows_of(context_.layout->fields[field]);
        cycle_.local_counts.emplace_back(surveyed_.contains(field) ? all : map.rows_of_levels());
      }
    });
    for (auto& [field, map] : maps_) {
      if (surveyed_.contains(field)) {
        map.survey_prior();
      } else {
        map.take_prior();
      }
    }
  }
  if (cycles_left() >= track_cycles) return;
  for (auto& [field, line] : lines_) line.take_prior();
}

void FieldMaps::after_analysis() {
  for (auto& [field, map] : maps_) {
    if (surveyed_.contains(field))
      cycle_.restart.numbers[survey_name(field)] = map.survey_posterior();
    choose_level(field, map);
    map.take_posterior();
  }
  cycle_.local_counts.clear();
  if (cycles_left() >= track_cycles) return;
  for (auto& [field, line] : lines_) {
    line.take_posterior();
    record_track(field, line);
  }
}

/// A row is the time, then each tracked quantity along the line.
void FieldMaps::record_track(Index field, const FieldSample& line) {
  std::vector<double> row(1 + tracked.size() * line.columns(), -infinity);
  row[0] = cycle_.window.end;
  for (Index q = 0; q < std::ssize(tracked); ++q) {
    for (Index i = 0; i < std::ssize(line.points()); ++i) {
      const double value = line.values()(tracked[q], i);
      if (!std::isnan(value)) row[1 + q * line.columns() + line.points()[i]] = value;
    }
  }
  context_.world.reduce(row, MPI_MAX);
  std::ranges::replace(row, -infinity, absent);
  std::vector<double>& track = cycle_.restart.numbers[track_name(field)];
  // A run that was resumed to go on for longer may have skipped cycles since the last row.
  if (!track.empty() && track[track.size() - row.size()] != cycle_.window.start) track.clear();
  if (track.size() == track_cycles * row.size())
    track.erase(track.begin(), track.begin() + std::ssize(row));
  track.insert(track.end(), row.begin(), row.end());
}

void FieldMaps::add_track(Index field, const std::string& stem,
                          std::vector<Diagnostic>& diagnostics) {
  const FieldSample& line = lines_.at(field);
  const std::vector<double>& track = cycle_.restart.numbers[track_name(field)];
  const Index width = 1 + std::ssize(tracked) * line.columns();
  const Diagnostic::Axis axis{stem + "_time", std::ssize(track) / width};
  Diagnostic times{axis.name, {axis}, {{"long_name", "model time"}}};
  for (Index row = 0; row < axis.length; ++row) times.values.push_back(track[row * width]);
  diagnostics.push_back(std::move(times));
  line.add_positions(stem, diagnostics);
  add_level_axis(*context_.layout, context_.layout->fields[field], stem, line.levels(),
                 diagnostics);
  for (Index q = 0; q < std::ssize(tracked); ++q) {
    Diagnostic plot = line.describe(stem, tracked[q], {axis});
    for (Index row = 0; row < axis.length; ++row) {
      std::copy_n(&track[row * width + 1 + q * line.columns()], line.columns(),
                  std::back_inserter(plot.values));
    }
    if (!std::ranges::all_of(plot.values, [](double value) { return std::isnan(value); }))
      diagnostics.push_back(std::move(plot));
  }
}

void FieldMaps::add_to(std::vector<Diagnostic>& diagnostics) {
  if (maps_.empty()) {  // there was no analysis
    context_.world.agree([&] { choose_maps(); });
    const auto saved = cycle_.restart.ensembles.find(maps_name);
    for (auto& [field, map] : maps_) {
      choose_level(field, map);
      map.take_posterior();
      if (saved != cycle_.restart.ensembles.end()) map.recall(saved->second.values);
    }
  }
  const std::map<Index, std::string> stems = field_stems(*context_.layout);
  for (const auto& [field, map] : maps_) {
    const std::string& stem = stems.at(field);
    map.add_maps(stem, diagnostics);
    add_survey(field, stem, diagnostics);
    if (lines_.contains(field)) add_track(field, stem + "_track", diagnostics);
  }
}

}  // namespace kalmia
