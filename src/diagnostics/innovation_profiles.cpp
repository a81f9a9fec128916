#include "diagnostics/innovation_profiles.hpp"

#include <algorithm>
#include <cmath>
#include <optional>

#include "diagnostics/field_axes.hpp"
#include "diagnostics/innovations.hpp"
#include "diagnostics/time_sums.hpp"

namespace kalmia {
namespace {

constexpr Index most_z_bins = 100;

/// The sums of a bin. Innovations and residuals are d and a, as in innovations.hpp.
struct Bin {
  enum Sum : std::uint8_t {
    count,
    z,
    d,
    dd,
    error_variance,
    spreads,
    variance,
    residuals,
    aa,
    size
  };
};

struct ProfileColumn {
  const char* name;
  Bin::Sum sum;
  Bin::Sum over;
  bool is_root;
  const char* meaning;
};

constexpr std::array<ProfileColumn, 7> profile_columns{{
    {"count", Bin::count, Bin::size, false, "observations used or evaluated"},
    {"z", Bin::z, Bin::count, false, "mean z of the observations"},
    {"mean", Bin::d, Bin::count, false, "mean of observation less forecast"},
    {"rms", Bin::dd, Bin::count, true, "RMS of observation less forecast"},
    {"residual_rms", Bin::aa, Bin::residuals, true, "RMS of observation less analysis"},
    {"prior_spread", Bin::variance, Bin::spreads, true, "RMS forecast spread at the observations"},
    {"error_sd", Bin::error_variance, Bin::count, true, "RMS of the given observation errors"},
}};

std::string bins_name(const std::string& type) { return "innovation profile:" + type; }

void add_to_bin(const Record& record, bool has_members, ExactSum* sums) {
  const double d = record.value - record.prior_mean;
  sums[Bin::count] += 1;
  sums[Bin::z] += record.z;
  sums[Bin::d] += d;
  sums[Bin::dd] += d * d;
  sums[Bin::error_variance] += square(record.error_sd);
  if (has_members || record.prior_spread > 0) {
    sums[Bin::spreads] += 1;
    sums[Bin::variance] += square(record.prior_spread);
  }
  if (std::isnan(record.posterior_mean)) return;
  sums[Bin::residuals] += 1;
  sums[Bin::aa] += square(record.value - record.posterior_mean);
}

/// The field whose levels make a type's bins; -1 if none has several with a z.
Index binning_field(const Layout& layout, Index observed) {
  const auto levels = [&](Index f) {
    const GridShare& grid = layout.grid_of(layout.fields[f]);
    return grid.has_heights && grid.levels <= most_profile_levels ? grid.levels : 0;
  };
  if (observed >= 0) return levels(observed) > 1 ? observed : -1;
  Index deepest = -1;
  for (Index f = 0; f < std::ssize(layout.fields); ++f) {
    if (levels(f) > (deepest < 0 ? 1 : levels(deepest))) deepest = f;
  }
  return deepest;
}

}  // namespace

const std::vector<double>& InnovationProfiles::edges_of(const std::string& type) {
  const auto [entry, is_new] = edges_.try_emplace(type);
  std::vector<double>& edges = entry->second;
  if (!is_new || type == identity_type) return edges;
  const Layout& layout = *context_.layout;
  const Index field = binning_field(layout, field_of_type(context_, cycle_, type));
  if (field < 0) return edges;
  std::vector<double> heights = level_heights(layout, layout.fields[field]);
  std::erase_if(heights, [](double z) { return std::isnan(z); });
  std::ranges::sort(heights);
  const Index step = divide_up(std::ssize(heights), most_z_bins);
  for (Index i = step; i < std::ssize(heights); i += step)
    edges.push_back((heights[i - 1] + heights[i]) / 2);
  return edges;
}

void InnovationProfiles::record() {
  const ObservationSet& observations = cycle_.observations;
  std::vector<const std::vector<double>*> edges;
  std::vector<Index> first_bins{0};
  for (const ObservationType& type : observations.types) {
    edges.push_back(&edges_of(type.name));
    first_bins.push_back(first_bins.back() +
                         (edges.back()->empty() ? 0 : std::ssize(*edges.back()) + 1));
  }
  if (first_bins.back() == 0) return;
  const auto bin_of = [&](const Record& record) -> Index {
    const std::vector<double>& mine = *edges[record.type];
    if (mine.empty() || !record.is_active() || !std::isfinite(record.z)) return -1;
    return first_bins[record.type] + (std::ranges::upper_bound(mine, record.z) - mine.begin());
  };

  // Exact sums are wide, so only the bins that hold something get them.
  std::vector<Index> places(first_bins.back());
  for (const Record& record : observations.records) {
    if (const Index bin = bin_of(record); bin >= 0) places[bin] = 1;
  }
  context_.world.reduce(places, MPI_MAX);
  Index filled = 0;
  for (Index& place : places) place = place != 0 ? Bin::size * filled++ : -1;
  std::vector<ExactSum> sums(Bin::size * filled);
  for (const Record& record : observations.records) {
    if (const Index bin = bin_of(record); bin >= 0)
      add_to_bin(record, cycle_.ensemble.members > 1, &sums[places[bin]]);
  }
  context_.world.reduce(sums);

  for (std::size_t type = 0; type < edges.size(); ++type) {
    std::vector<double> row;
    for (Index bin = first_bins[type]; bin < first_bins[type + 1]; ++bin) {
      for (Index i = 0; i < Bin::size; ++i)
        row.push_back(places[bin] < 0 ? 0 : sums[places[bin] + i].value());
    }
    if (row.empty()) continue;
    TimeSums(context_, cycle_, bins_name(observations.types[type].name), std::ssize(row))
        .add(row, burn_in_);
  }
}

void InnovationProfiles::add_to(std::vector<Diagnostic>& diagnostics) const {
  const std::vector<std::string> types = observed_types(cycle_);
  std::vector<std::span<const double>> sums;
  Index bins = 0;
  std::optional<std::map<std::string, std::string>> of_z;  // what the types' grids agree on
  for (const std::string& type : types) {
    sums.push_back(TimeSums::stored(cycle_, bins_name(type)));
    bins = std::max(bins, std::ssize(sums.back()) / Bin::size);
    const Layout& layout = *context_.layout;
    const Index field = binning_field(layout, field_of_type(context_, cycle_, type));
    if (sums.back().empty() || field < 0) continue;
    const auto attributes = z_attributes(layout, layout.grid_of(layout.fields[field]));
    if (!of_z) of_z = attributes;
    if (*of_z != attributes) of_z->clear();
  }
  for (const ProfileColumn& column : profile_columns) {
    const bool is_count = column.over == Bin::size;
    Diagnostic profile{std::string("innovation_profile_") + column.name,
                       {{"type", std::ssize(types)}, {"innovation_bin", bins}},
                       {{"long_name", column.meaning},
                        {"units", is_count ? "1" : ""},
                        {"coordinates", "type_name"}}};
    if (column.sum == Bin::z && of_z) {
      for (const auto& [name, text] : *of_z) profile.attributes[name] = text;
    }
    profile.values.assign(types.size() * bins, is_count ? 0 : absent);
    for (Index type = 0; type < std::ssize(types); ++type) {
      for (Index bin = 0; bin < std::ssize(sums[type]) / Bin::size; ++bin) {
        const double* const of_bin = &sums[type][bin * Bin::size];
        const double over = is_count ? 1 : of_bin[column.over];
        if (over == 0) continue;
        const double mean = of_bin[column.sum] / over;
        profile.values[type * bins + bin] = column.is_root ? std::sqrt(mean) : mean;
      }
    }
    if (bins > 0) diagnostics.push_back(std::move(profile));
  }
}

}  // namespace kalmia
