#include "obs/quality_control.hpp"

#include <numeric>

#include "core/text.hpp"

namespace kalmia {
namespace {

/// The type, and the box's place in x, y, z and time.
using BoxKey = std::array<double, 5>;

/// For each type, whether the list has its name, in any letter case.
std::vector<bool> listed(const std::vector<ObservationType>& types,
                         const std::vector<std::string>& names) {
  std::vector<bool> is_listed;
  is_listed.reserve(types.size());
  for (const ObservationType& type : types) {
    is_listed.push_back(std::ranges::any_of(
        names, [&](const std::string& name) { return lower_case(name) == lower_case(type.name); }));
  }
  return is_listed;
}

/// On the sphere: bands of latitude, each cut into as many equal boxes as fit.
Position horizontal_box(const Geometry& geometry, const Record& record, double size) {
  if (!geometry.is_sphere) {
    const Site site = geometry.site({record.x, record.y});
    return {std::floor(site[0] / size), std::floor(site[1] / size)};
  }
  const double height = size / earth_radius_km / radians_per_degree;
  const double band = std::floor((record.y + 90) / height);
  const double middle = std::min(90., (band + 0.5) * height - 90);
  const double boxes =
      std::max(1., std::floor(360 * std::cos(middle * radians_per_degree) / height));
  const double turns = record.x / 360;
  return {std::floor((turns - std::floor(turns)) * boxes), band};
}

BoxKey box_of(const Geometry& geometry, const Record& record, const std::vector<double>& sizes) {
  const Position place = horizontal_box(geometry, record, sizes[0]);
  BoxKey box{double(record.type), place.x, place.y,
             sizes.size() > 1 ? std::floor(geometry.vertical(record.z) / sizes[1]) : record.given_z,
             sizes.size() > 2 ? std::floor(record.time / sizes[2]) : 0};
  // Equal boxes must have equal bits: no NaN, and adding 0 turns −0 into +0.
  for (double& part : box) part = std::isnan(part) ? infinity : part + 0.;
  return box;
}

int rank_of(const BoxKey& box, int ranks) {
  const std::uint64_t hash = stable_hash({reinterpret_cast<const char*>(box.data()), sizeof box});
  return int((hash >> 24) % ranks);
}

Index most_accurate(const ObservationSet& set, std::span<const Index> box) {
  return *std::ranges::min_element(box, {}, [&](Index i) { return set.records[i].error_sd; });
}

void thin(ObservationSet& set, std::span<const Index> box) {
  const Index kept = most_accurate(set, box);
  for (const Index i : box) {
    if (i != kept) set.records[i].status = Status::thinned;
  }
}

/// The first record becomes the mean, weighted by inverse error variance, of all in the box.
Superobservations::Group merge(const Geometry& geometry, ObservationSet& set,
                               std::span<const Index> box) {
  // Weights relative to the largest neither overflow nor all vanish.
  const double least_sd = set.records[most_accurate(set, box)].error_sd;
  const auto weight = [&](Index i) { return square(least_sd / set.records[i].error_sd); };
  Superobservations::Group group{{box.begin(), box.end()}};
  for (const Index i : box) group.total += group.weights.emplace_back(weight(i));
  const double total = group.total;
  const auto mean = [&](double Record::*part, double period) {
    const double first = set.records[box[0]].*part;
    double shift = 0;
    for (const Index i : box) {
      const double offset = set.records[i].*part - first;
      shift += weight(i) * (period > 0 ? std::remainder(offset, period) : offset);
    }
    return std::isnan(shift) ? first : first + shift / total;
  };

  Record merged = set.records[box[0]];
  merged.x = mean(&Record::x, geometry.is_sphere ? 360 : geometry.period_x);
  merged.y = mean(&Record::y, geometry.is_sphere ? 0 : geometry.period_y);
  for (const auto part : {&Record::z, &Record::time, &Record::value}) {
    merged.*part = mean(part, 0);
  }
  merged.error_sd = least_sd / std::sqrt(total);
  group.average(set.predicted);
  for (const Index i : box) set.records[i].status = Status::merged;
  set.records[box[0]] = merged;
  return group;
}

}  // namespace

QualityControl::QualityControl(const Settings& settings, const Geometry& geometry)
    : geometry_(geometry),
      outlier_threshold_(settings.number_or("quality.outlier", infinity)),
      evaluated_types_(settings.texts("quality.evaluate_only")),
      thinning_(boxes_from(settings, "quality.thin")),
      merging_(boxes_from(settings, "quality.superob")) {}

QualityControl::Boxes QualityControl::boxes_from(const Settings& settings,
                                                 const std::string& stem) {
  const std::vector<double> sizes = settings.numbers(stem + "_box");
  if (sizes.empty()) return {};
  if (sizes.size() > 3) {
    reject("{} has too many sizes. Give at most [horizontal, vertical, time].",
           settings.describe(stem + "_box"));
  }
  return {sizes, settings.texts(stem + "_types")};
}

void QualityControl::check_records(ObservationSet& observations, bool values_follow) const {
  const std::vector<bool> is_evaluated = listed(observations.types, evaluated_types_);
  for (Record& record : observations.records) {
    if (!record.is_active()) continue;
    if (std::isinf(record.value) || (std::isnan(record.value) && !values_follow)) {
      record.status = Status::bad_value;
    } else if (!(record.error_sd > 0 && std::isnormal(square(record.error_sd)))) {
      record.status = Status::bad_error;  // the filters divide by the variance
    } else if (is_evaluated[record.type]) {
      record.status = Status::evaluated;
    }
  }
}

Superobservations QualityControl::check_against_prior(const Communicator& comm, Index members,
                                                      std::span<const double> spreads,
                                                      ObservationSet& observations) const {
  for (Index i = 0; tests_outliers() && i < observations.size(); ++i) {
    Record& record = observations.records[i];
    if (!record.is_active()) continue;
    const auto [mean, spread] = observations.moments(i, members);
    const double limit =
        outlier_threshold_ * std::hypot(spreads.empty() ? spread : spreads[i], record.error_sd);
    if (std::abs(record.value - mean) > limit) record.status = Status::outlier;
  }
  reduce_boxes(comm, thinning_, thin, observations);
  if (merging_.sizes.empty()) return {};
  std::vector<Superobservations::Group> groups;
  const auto merge_box = [&](ObservationSet& set, std::span<const Index> box) {
    groups.push_back(merge(geometry_, set, box));
    const auto [mean, spread] = set.moments(box[0], members);
    set.records[box[0]].prior_mean = mean;
    set.records[box[0]].prior_spread = spread;
  };
  ExchangePlan plan = reduce_boxes(comm, merging_, merge_box, observations);
  return {std::move(plan), std::move(groups)};
}

/// Each box's records meet on one rank, are reduced there in order of number, and go back.
ExchangePlan QualityControl::reduce_boxes(const Communicator& comm, const Boxes& boxes,
                                          const Reduction& reduce,
                                          ObservationSet& observations) const {
  if (boxes.sizes.empty()) return {};
  const std::vector<bool> is_listed = listed(observations.types, boxes.types);
  std::vector<int> destinations;
  destinations.reserve(observations.size());
  for (const Record& record : observations.records) {
    const bool takes_part = record.status == Status::used && std::isfinite(record.x) &&
                            (boxes.types.empty() || is_listed[record.type]);
    destinations.push_back(takes_part ? rank_of(box_of(geometry_, record, boxes.sizes), comm.size())
                                      : -1);
  }
  ExchangePlan route(comm, destinations);
  ObservationSet met = observations.sent(route);

  std::vector<std::pair<BoxKey, Index>> keys;
  keys.reserve(met.size());
  for (const Record& record : met.records) {
    keys.emplace_back(box_of(geometry_, record, boxes.sizes), record.number);
  }
  std::vector<Index> order(met.size());
  std::iota(order.begin(), order.end(), 0);
  std::sort(order.begin(), order.end(), [&](Index a, Index b) { return keys[a] < keys[b]; });
  for (Index begin = 0, end = 0; begin < met.size(); begin = end) {
    while (end < met.size() && keys[order[end]].first == keys[order[begin]].first) ++end;
    if (end - begin > 1) reduce(met, std::span(order).subspan(begin, end - begin));
  }
  route.reply(met.records, observations.records);
  route.reply(met.predicted, observations.predicted);
  return route;
}

}  // namespace kalmia
