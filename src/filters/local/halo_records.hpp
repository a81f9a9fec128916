#pragma once

#include "filters/filter.hpp"
#include "obs/halo.hpp"
#include "obs/localization.hpp"

namespace kalmia {

struct HaloNeeds {
  bool has_noise = false;  ///< fills HaloObservation::noise
  bool is_serial = false;
  double margin = 0;  ///< beyond each observation's radius
};

/// The used observations within reach of some boxes: this rank's own, and copies of other ranks'.
/// For the serial filter they include all that reach this rank's observations. An *origin* is the
/// number of a record on this rank or, past those, its place among the copies.
class HaloRecords {
 public:
  /// Collective. The arguments must outlive this object.
  HaloRecords(const Layout& state, const ObservationSet& observations, const Localization& tapers,
              HaloNeeds wanted, const AnalysisStep& analysis, std::vector<Box> boxes);

  /// Of all of them, ascending. It gives them only once.
  std::vector<Index> take_origins() { return std::move(origins_); }
  /// One more than the greatest origin.
  Index bound() const { return own_.size() + received_.size(); }
  const Record& record(Index origin) const {
    return origin < own_.size() ? own_.records[origin] : received_.records[origin - own_.size()];
  }
  std::span<const double> predicted(Index origin) const {
    return origin < own_.size() ? own_.predicted.column(origin)
                                : received_.predicted.column(origin - own_.size());
  }
  void prefetch(Index origin) const {
    __builtin_prefetch(&record(origin).x);
    __builtin_prefetch(&record(origin).error_sd);
    __builtin_prefetch(&record(origin).type);
    __builtin_prefetch(predicted(origin).data());
  }
  const std::vector<Reach>& reaches() const { return reaches_; }  ///< by type
  /// Outside it, no column needs the record.
  Ball ball(const Record& record) const {
    return {layout.geometry.embed(position_of(record)),
            reaches_[record.type].radius + needs.margin};
  }
  /// This rank's records, by the other rank that has a copy.
  const std::vector<std::vector<Index>>& sent() const { return sent_; }

  /// Marks as out of reach the records whose origin no rank has flagged. Collective.
  void mark_unreached(std::vector<std::uint8_t> is_reached, ObservationSet& observations) const;

  const Layout& layout;
  const Localization& localization;
  const HaloNeeds needs;
  const AnalysisStep& step;

 private:
  const ObservationSet& own_;
  std::vector<Reach> reaches_;
  ObservationSet received_;
  std::vector<std::vector<Index>> sent_;
  std::vector<Index> origins_;
};

}  // namespace kalmia
