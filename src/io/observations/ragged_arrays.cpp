#include "io/observations/ragged_arrays.hpp"

#include <cmath>
#include <numeric>

#include "io/observations/netcdf_block.hpp"

namespace kalmia::obs_io {
namespace {

constexpr Index most_places_at_once = 1 << 26;

bool counts_rows_of(const Variable& link, const Dimension& sample) {
  return link.dimensions.size() == 1 && link.text("sample_dimension") == sample.name;
}

/// The dimension of the instances to which the variable ties the places of `sample`, if it does.
std::optional<Dimension> instances_of(const Variable& link, const Dimension& sample) {
  if (counts_rows_of(link, sample) && link.dimensions[0] != sample) return link.dimensions[0];
  if (link.dimensions != Frame{sample}) return {};
  const std::string name = link.text("instance_dimension");
  if (name.empty()) return {};
  for (const Variable& variable : link.file->variables()) {
    const auto found = std::ranges::find(variable.dimensions, name, &Dimension::name);
    if (found != variable.dimensions.end()) return *found;
  }
  return {};
}

/// Where each row starts, and then where the last ends.
std::vector<double> row_starts(const Variable& counts) {
  const Range all = span_of({0, counts.dimensions[0].length - 1}, counts);
  std::vector<double> starts{0};
  if (counts.dimensions[0].length == 0) return starts;
  for (const double count : read_numbers(counts, {{0}, {all.size()}}))
    starts.push_back(starts.back() + (count > 0 ? count : 0));
  return starts;
}

Index row_at(const std::vector<double>& starts, Index place) {
  if (place < 0 || double(place) >= starts.back()) return -1;
  return std::ranges::upper_bound(starts, double(place)) - starts.begin() - 1;
}

void follow_indices(const Variable& link, Index instances, std::vector<Index>& places) {
  const Range read = span_of(places, link);
  if (read.size() == 0) return;
  const std::vector<double> indices = read_numbers(link, {{read.begin}, {read.size()}});
  for (Index& place : places) {
    const double index = place < 0 ? absent : indices[place - read.begin];
    if (index < 0 || index >= double(instances))
      reject("{} holds {}, but there are {} profiles or stations, counted from 0", link.describe(),
             index, instances);
    place = std::isnan(index) ? -1 : Index(index);
  }
}

}  // namespace

Range span_of(const std::vector<Index>& places, const Variable& variable) {
  Range span{std::numeric_limits<Index>::max(), 0};
  for (const Index place : places) {
    if (place >= 0) span = {std::min(span.begin, place), std::max(span.end, place + 1)};
  }
  if (span.end == 0) return {0, 0};
  if (span.size() > most_places_at_once)
    reject("{} is longer than the limit of {} for a ragged array", variable.describe(),
           most_places_at_once);
  return span;
}

bool is_sample_dimension(const ModelFile& file, const Dimension& dimension) {
  return std::ranges::any_of(file.variables(),
                             [&](const Variable& link) { return counts_rows_of(link, dimension); });
}

std::optional<RaggedPath> RaggedPath::find(const ModelFile& file, const Dimension& from,
                                           const Dimension& to) {
  std::optional<RaggedPath> longer;
  for (const Variable& link : file.variables()) {
    const auto middle = instances_of(link, from);
    if (!middle) continue;
    RaggedPath path;
    path.links_ = {&link};
    path.lengths_ = {middle->length};
    if (*middle == to) return path;
    for (const Variable& next : file.variables()) {
      if (instances_of(next, *middle) == to) {
        longer = path;
        longer->links_.push_back(&next);
        longer->lengths_.push_back(to.length);
      } else if (counts_rows_of(link, from) && counts_rows_of(next, to) &&
                 next.dimensions == link.dimensions) {
        longer = path;
        longer->lengths_ = {to.length};
        longer->other_counts_ = &next;
      }
    }
  }
  return longer;
}

std::vector<Index> RaggedPath::follow(Range range) const {
  std::vector<Index> places(range.size());
  std::iota(places.begin(), places.end(), range.begin);
  if (other_counts_ != nullptr) {
    const std::vector<double> own = row_starts(*links_[0]);
    const std::vector<double> other = row_starts(*other_counts_);
    for (Index& place : places) {
      const Index row = row_at(own, place);
      if (row >= 0 && (own[row + 1] - own[row] != other[row + 1] - other[row] ||
                       other[row + 1] > double(lengths_[0]))) {
        reject("{} and {} differ for profile {}, so their values cannot be paired",
               links_[0]->describe(), other_counts_->name, row);
      }
      place = row < 0 ? -1 : place + Index(other[row] - own[row]);
    }
    return places;
  }
  for (std::size_t step = 0; step < links_.size(); ++step) {
    if (links_[step]->text("sample_dimension").empty()) {
      follow_indices(*links_[step], lengths_[step], places);
      continue;
    }
    const std::vector<double> starts = row_starts(*links_[step]);
    for (Index& place : places) place = row_at(starts, place);
  }
  return places;
}

}  // namespace kalmia::obs_io
