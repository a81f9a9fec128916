#include "filters/local/dense_update.hpp"

#include <numeric>

namespace kalmia {
namespace {

/// Gaspari and Cohn's (1999) fifth-order function, for r in [0, 2).
double gaspari_cohn_at(double r) {
  if (r <= 1) return 1 + r * r * (-5. / 3 + r * (5. / 8 + r * (1. / 2 - r / 4)));
  return square(square(2 - r)) * (2 * r * r + 4 * r - 1) / (24 * r);
}

/// A distance is NaN where one of its ends lacks the coordinate, and then it does not count.
double plain_weight(const Taper& taper, double distance, double radius) {
  if (radius == infinity || std::isnan(distance)) return 1;
  const double fraction = std::abs(distance) / radius;
  if (fraction >= 1) return 0;
  const double scales = fraction * taper.radius_over_scale;
  switch (taper.shape) {
    case Taper::Shape::gaspari_cohn:
      return gaspari_cohn_at(2 * fraction);
    case Taper::Shape::gaussian:
      return std::exp(-square(scales) / 2);
    case Taper::Shape::exponential:
      return std::exp(-scales);
    case Taper::Shape::boxcar:
      break;
  }
  return 1;
}

class DenseColumn final : public ColumnUpdate {
 public:
  DenseColumn(const LocalProblem& problem, const HaloObservations& halo, const Equations& equations,
              Index modes)
      : ColumnUpdate(halo), problem_(problem), halo_(halo), equations_(equations), modes_(modes) {
    for (const ObservationType& type : problem.observations.types)
      reaches_.push_back(problem.localization.reach_of(type.name));
  }

  bool find_observations(std::span<const Position> positions,
                         const std::vector<std::uint8_t>& is_allowed) override {
    const Geometry& geometry = problem_.layout.geometry;
    nearby_.clear();
    for (const Index entry : candidates(positions)) {
      const Record& record = record_of(entry);
      if (is_allowed[record.type] == 0) continue;
      const double distance =
          positions.empty() ? 0 : geometry.distance(positions[0], position_of(record));
      const double weight =
          plain_weight(problem_.localization.horizontal, distance, reaches_[record.type].radius);
      if (weight > 0) nearby_.push_back({entry, weight});
    }
    return !nearby_.empty();
  }

  void analyse(const Column& column) override {
    const Index per_level = column.state.rows / column.levels;
    for (Index level = 0; level < column.levels; ++level) {
      std::vector<Index> rows;
      for (Index row = level * per_level; row < (level + 1) * per_level; ++row) {
        if (column.state.is_missing[row] == 0) rows.push_back(row);
      }
      if (rows.empty()) continue;
      const std::vector<Nearby> taken = taken_at(column.heights[level]);
      if (taken.empty()) continue;

      Domain domain{.random = problem_.step.random};
      add_rows(column, level, rows, domain);
      add_observations(taken, domain);
      const Matrix analysed = checked_analysis(equations_, domain);
      for (Index m = 0; m < problem_.members; ++m) {
        for (Index i = 0; i < std::ssize(rows); ++i)
          column.state.values[m][rows[i]] = analysed(i, m);
      }
      column.counts[level] = double(taken.size());
      for (const Nearby& one : taken) is_reached[one.entry] = 1;
    }
  }

 private:
  struct Nearby {
    Index entry;    // of the halo
    double weight;  // in space
  };

  const Record& record_of(Index entry) const { return halo_.record(halo_.entries()[entry]); }

  std::vector<Index> candidates(std::span<const Position> positions) const {
    std::vector<Index> entries;
    if (positions.empty()) {
      entries.resize(halo_.entries().size());
      std::iota(entries.begin(), entries.end(), 0);
    } else if (!halo_.entries().empty() && !std::isnan(positions[0].x + positions[0].y)) {
      halo_.index().within(problem_.layout.geometry.embed(positions[0]), halo_.widest_radius(),
                           entries);
    }
    return entries;
  }

  /// The observations of a level, in the order of their numbers.
  std::vector<Nearby> taken_at(double height) const {
    std::vector<Nearby> taken;
    for (Nearby one : nearby_) {
      const Record& record = record_of(one.entry);
      one.weight *= plain_weight(problem_.localization.vertical,
                                 height - problem_.layout.geometry.vertical(record.z),
                                 reaches_[record.type].vertical_radius);
      if (one.weight > 0) taken.push_back(one);
    }
    if (problem_.options.max_observations > 0) taken = heaviest_of_each_type(std::move(taken));
    std::ranges::sort(taken, {}, [&](const Nearby& one) { return record_of(one.entry).number; });
    return taken;
  }

  /// Among equal weights the halo's order decides, which is the same on any layout.
  std::vector<Nearby> heaviest_of_each_type(std::vector<Nearby> all) const {
    std::ranges::sort(all, {}, [](const Nearby& one) { return std::pair{-one.weight, one.entry}; });
    std::vector<Index> counts(reaches_.size());
    std::vector<Nearby> kept;
    for (const Nearby& one : all) {
      if (++counts[record_of(one.entry).type] <= problem_.options.max_observations)
        kept.push_back(one);
    }
    return kept;
  }

  void add_rows(const Column& column, Index level, const std::vector<Index>& rows,
                Domain& domain) const {
    domain.members = Matrix(std::ssize(rows), problem_.members);
    domain.rows.assign(rows.size(), {.height = column.heights[level]});
    for (Index i = 0; i < std::ssize(rows); ++i) {
      const Index row = rows[i];
      for (Index m = 0; m < problem_.members; ++m)
        domain.members(i, m) = column.state.values[m][row];
      if (!column.labels) continue;
      const auto [fields, heights, numbers] = *column.labels;
      domain.rows[i] = {Index(fields[row]), heights[row], Index(numbers[row])};
    }
  }

  void add_observations(const std::vector<Nearby>& taken, Domain& domain) const {
    const Localization& localization = problem_.localization;
    domain.predictions = Matrix(std::ssize(taken), problem_.members);
    domain.modulated = Matrix(std::ssize(taken), modes_ * problem_.members);
    for (Index j = 0; j < std::ssize(taken); ++j) {
      const Record& record = record_of(taken[j].entry);
      const double in_time =
          plain_weight({localization.horizontal.shape}, record.time - problem_.step.time,
                       localization.time_radius);
      domain.observations.push_back(
          {record.value, record.error_sd, taken[j].weight * in_time, record.number, record.type,
           problem_.layout.geometry.vertical(record.z), position_of(record)});
      const double* const predicted = halo_.entries()[taken[j].entry].predicted;
      for (Index m = 0; m < problem_.members; ++m) domain.predictions(j, m) = predicted[m];
      for (Index m = 0; m < domain.modulated.columns(); ++m)
        domain.modulated(j, m) = predicted[problem_.members + m];
    }
  }

  const LocalProblem& problem_;
  const HaloObservations& halo_;
  const Equations& equations_;
  Index modes_;
  std::vector<Reach> reaches_;  // by type
  std::vector<Nearby> nearby_;
};

class DenseUpdate final : public LocalUpdate {
 public:
  DenseUpdate(Equations equations, Index modes) : equations_(std::move(equations)), modes_(modes) {}

  bool needs_row_labels() const override { return true; }
  ColumnUpdateMaker prepare(const LocalProblem& problem,
                            const HaloObservations& halo) const override {
    return [this, &problem, &halo] {
      return std::make_unique<DenseColumn>(problem, halo, equations_, modes_);
    };
  }

 private:
  Equations equations_;
  Index modes_;
};

}  // namespace

std::unique_ptr<LocalUpdate> dense_update(Equations equations, Index modes) {
  return std::make_unique<DenseUpdate>(std::move(equations), modes);
}

}  // namespace kalmia
