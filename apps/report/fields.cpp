// The report's pictures of the model's fields.

#include <fmt/format.h>

#include <cmath>
#include <functional>
#include <numeric>

#include "apps/report/sections.hpp"

namespace kalmia::report {
namespace {

constexpr Index most_fields = 8;

struct Quantity {
  const char* name;
  const char* title;
  bool is_signed;
};

constexpr std::array<Quantity, 5> quantities{{
    {"increment", "Increment", true},
    {"spread", "Analysis spread", false},
    {"mean", "Analysis mean", false},
    {"error", "Analysis error", true},
    {"observation_count", "Local observations", false},
}};

/// The variables whose names begin with one stem.
class FieldView {
 public:
  FieldView(const ResultFile& file, std::string stem, const Variable& any)
      : file_(file), stem_(std::move(stem)), name_(any.text("field")), units_(any.text("units")) {
    const Variable& positions = file.variable(stem_ + "_x");
    const Index slices = positions.dimensions[0].length;
    row_length_ = positions.dimensions.size() > 1 ? positions.dimensions[1].length : 0;
    x_ = file.rows(stem_ + "_x", {0, slices}, std::max<Index>(row_length_, 1));
    y_ = file.rows(stem_ + "_y", {0, slices}, std::max<Index>(row_length_, 1));
    if (x_.empty()) file.reject_damage(fmt::format("'{}' has no points", positions.name));
    labels_ = {place_axis(positions, "x", {&x_}), place_axis(file.variable(stem_ + "_y"), "y", {})};
    const auto varies = [](const Numbers& values) {
      const Interval range = Interval().cover(values);
      return range.most > range.least;
    };
    is_map_ = varies(x_) && varies(y_);
    if (!is_map_ && varies(y_)) {
      std::swap(x_, y_);
      std::swap(labels_.x, labels_.y);
    }
  }

  void add_last_analysis(Page& page, const Results& results) const {
    const Numbers levels = file_.list(stem_ + "_level");
    if (levels.empty()) file_.reject_damage(fmt::format("'{}' has no levels", name_));
    const bool is_column = x_.size() == 1;
    const Index level = is_column ? 0 : level_to_show(results, std::ssize(levels));
    const bool was_chosen = (levels.size() > 1 || has("profile_increment")) &&
                            results.text({"configuration", "diagnostics.level"}).empty();
    const std::string where = is_column ? "" : level_name(level);
    const std::string caption = was_chosen ? "At the last analysis, on the level that changed most."
                                           : "At the last analysis.";
    if (is_map_) {
      const Raster raster(labels_, x_, y_, row_length_);
      for (const Quantity& quantity : quantities) {
        if (!has(quantity.name)) continue;
        page.figure(title(quantity) + where,
                    raster.plot(rows(quantity.name, {level, level + 1}), scale_label(quantity),
                                quantity.is_signed),
                    caption + " Grey has no value.");
      }
      return;
    }
    const Range shown_levels = is_column ? Range{0, std::ssize(levels)} : Range{level, level + 1};
    const Numbers along = is_column ? levels : in_order(x_);
    for (const std::vector<Quantity>& group :
         {std::vector{quantities[0], quantities[1], quantities[3]},
          {quantities[2]},
          {quantities[4]}}) {
      std::vector<Line> lines;
      for (const Quantity& quantity : group) {
        if (has(quantity.name))
          lines.push_back({quantity.title, in_order(rows(quantity.name, shown_levels))});
      }
      if (lines.empty()) continue;
      const bool is_one = group.size() == 1;
      page.figure((is_one ? title(group[0]) : "Increment and spread: " + name_) + where,
                  line_plot({is_column ? "level or element" : labels_.x,
                             is_one ? scale_label(group[0]) : with_units("value", units_)},
                            along, lines),
                  is_column ? "At the last analysis." : caption);
    }
  }

  void add_space_time(Page& page) const {
    const Numbers times = file_.list(stem_ + "_time");
    const Numbers line = in_order(x_);
    Numbers x;
    Numbers t;
    for (const double time : times) {
      x.insert(x.end(), line.begin(), line.end());
      t.insert(t.end(), line.size(), time);
    }
    const Raster raster({labels_.x, "model time"}, x, t, std::ssize(line));
    for (const Quantity& quantity : quantities) {
      if (!has(quantity.name)) continue;
      page.figure(title(quantity) + level_name(0),
                  raster.plot(in_order(rows(quantity.name, {0, std::ssize(times)})),
                              scale_label(quantity), quantity.is_signed),
                  fmt::format("The last {} analyses.", times.size()));
    }
  }

 private:
  bool has(const char* quantity) const { return file_.has(stem_ + "_" + quantity); }
  Numbers rows(const char* quantity, Range places) const {
    return file_.rows(stem_ + "_" + quantity, places, std::ssize(x_));
  }

  /// Of those in the file: the one that the settings name, or else the one that changed most.
  Index level_to_show(const Results& results, Index levels) const {
    const std::string given = results.text({"configuration", "diagnostics.level"});
    if (!given.empty())
      return std::clamp<Index>(std::strtoll(given.c_str(), nullptr, 10), 0, levels - 1);
    Index chosen = 0;
    double largest = -1;
    for (Index level = 0; levels > 1 && has("increment") && level < levels; ++level) {
      Numbers values = rows("increment", {level, level + 1});
      std::erase_if(values, std::not_fn(is_drawable));
      const double change = std::inner_product(values.begin(), values.end(), values.begin(), 0.) /
                            double(values.size());
      if (!(change > largest)) continue;
      largest = change;
      chosen = level;
    }
    return chosen;
  }

  /// To follow a title; empty for a field that has no levels to tell apart.
  std::string level_name(Index place) const {
    if (!has("level")) return "";
    const double level = file_.rows(stem_ + "_level", {place, place + 1}, 1)[0];
    const double z = has("z") ? file_.rows(stem_ + "_z", {place, place + 1}, 1)[0] : absent;
    if (std::isnan(z) && level == 0 && file_.length(stem_ + "_level") == 1 &&
        !(has("profile_level") && file_.length(stem_ + "_profile_level") > 1))
      return "";
    if (std::isnan(z)) return ", level " + shown(level);
    const std::string units = shortened(file_.variable(stem_ + "_z").text("units"), 24);
    return fmt::format(", level {} (z = {}{})", shown(level), shown(z),
                       units.empty() ? "" : " " + units);
  }
  std::string title(const Quantity& quantity) const {
    return fmt::format("{}: {}", quantity.title, name_);
  }
  std::string scale_label(const Quantity& quantity) const {
    const std::string name = quantity.name;
    return name == "observation_count" ? "observations (count)" : with_units(name, units_);
  }

  /// Sorts each row of values along the line.
  Numbers in_order(const Numbers& values) const {
    std::vector<std::size_t> order(x_.size());
    std::iota(order.begin(), order.end(), 0);
    std::ranges::sort(order, {},
                      [&](std::size_t i) { return std::isnan(x_[i]) ? infinity : x_[i]; });
    Numbers sorted(values.size());
    for (std::size_t i = 0; i < values.size(); ++i)
      sorted[i] = values[i - i % order.size() + order[i % order.size()]];
    return sorted;
  }

  const ResultFile& file_;
  std::string stem_;
  std::string name_;
  std::string units_;
  Index row_length_;
  Numbers x_;
  Numbers y_;
  Labels labels_;
  bool is_map_;
};

}  // namespace

std::string place_axis(const Variable& coordinate, const char* name,
                       const std::vector<Numbers*>& values) {
  const std::string units = coordinate.text("units");
  if (units == "degrees_north") return "latitude (°N)";
  if (units != "degrees_east") return with_units(name, "grid units");
  const auto turned = [](double longitude, double west) {
    return longitude - 360 * std::floor((longitude - west) / 360);
  };
  const auto width_from = [&](double west) {
    Interval range;
    for (const Numbers* longitudes : values) {
      for (const double longitude : *longitudes) range.cover(std::array{turned(longitude, west)});
    }
    return range.most - range.least;
  };
  // The data's own convention stays, unless it splits a region in two.
  const bool has_negative = std::ranges::any_of(
      values, [](const Numbers* longitudes) { return Interval().cover(*longitudes).least < 0; });
  const double west = width_from(-180) < width_from(0) + (has_negative ? 30 : -30) ? -180 : 0;
  for (Numbers* longitudes : values) {
    for (double& longitude : *longitudes) longitude = turned(longitude, west);
  }
  return "longitude (°E)";
}

void add_fields(Page& page, const Results& results) {
  const ResultFile& file = results.diagnostics;
  page.section("Fields");
  Index fields = 0;
  for (const Variable& variable : file.variables()) {
    if (variable.text("quantity") != "mean" || ++fields > most_fields) continue;
    const std::string stem = variable.name.substr(0, variable.name.rfind('_'));
    if (file.has(stem + "_track_time"))
      FieldView(file, stem + "_track", variable).add_space_time(page);
    FieldView(file, stem, variable).add_last_analysis(page, results);
    add_level_plot(page, results, variable.text("field"),
                   {{"spread", "analysis spread"},
                    {"increment", "increment"},
                    {"prior_spread", "forecast spread"}},
                   "Last analysis by level", "Over the columns of the maps.");
  }
  if (fields > most_fields)
    page.paragraph(fmt::format("{} more fields are in diagnostics.nc.", fields - most_fields));
}

void add_clamps(Page& page, const Results& results) {
  std::vector<Page::Row> rows{{"Field", "Bounds", "Values clamped", "In each analysis"}};
  for (const Results* run : results.runs()) {
    const ResultFile& file = run->diagnostics;
    const double cycles = file.has("cycle") ? Interval().cover(file.list("cycle")).most : absent;
    for (const std::string& field : run->names_under({"clamped"})) {
      const double count = run->number({"clamped", field});
      rows.push_back({run->label(field), run->text({"configuration", "bounds." + field}),
                      shown(count), shown(count / cycles)});
    }
  }
  if (rows.size() == 1) return;
  page.section("Clamps");
  page.table(rows);
  page.paragraph(
      "Values of all members that an analysis put outside their field's bounds, and that were set "
      "to the bound. Many clamps shift the mean and narrow the spread.");
}

}  // namespace kalmia::report
