#pragma once

#include "filters/local/fast/ensemble_space.hpp"
#include "filters/local/fast/observation_space.hpp"

namespace kalmia {

/// Weighs a column's observations for each level, and sends each domain down its fastest accurate
/// path. It allocates only to grow.
class ColumnAnalysis {
 public:
  /// Flags in `is_reached` the halo's observations that it uses.
  ColumnAnalysis(const HaloObservations& halo, const Taper& vertical, Scheme scheme,
                 Index max_observations, const Kernels& kernels, Index members,
                 std::span<std::uint8_t> is_reached);

  void analyse(const Column& column, std::span<const Weighted> nearby);

 private:
  enum class Path { observation_space, ensemble_space, singular_vectors };
  struct DomainPlan {
    Index level;
    Range rows;
    Range taken;  // of taken_ and factors_
    Path path;
  };

  void weigh_layers(Index level);
  void add_domain(Index level);
  void keep_heaviest(Index first);
  Path choose_path(const DomainPlan& domain, double trace) const;
  DomainState state_of(Range rows) const;
  std::span<const Weighted> weighted(const DomainPlan& domain);
  std::span<const DomainPlan> analyse_stack(std::span<const DomainPlan> domains);
  void share_layers();
  void analyse_in_ensemble_space(const DomainPlan& domain);

  const HaloObservations& halo_;
  const Taper& vertical_;
  Scheme scheme_;
  Index max_observations_;
  Index members_;
  const Kernels& kernels_;
  std::span<std::uint8_t> is_reached_;
  EnsembleSpace ensemble_space_;
  ObservationSpace observation_space_;

  Column column_{};
  std::span<const Weighted> nearby_;
  std::vector<Range> layers_;  // runs of nearby_ that have one height and vertical radius
  Matrix layer_roots_;         // of their vertical weights, for each level
  std::vector<DomainPlan> domains_;
  std::vector<Index> taken_;     // indices into nearby_
  std::vector<double> factors_;  // the root of the vertical weight of each
  Index taken_count_ = 0;
  std::vector<Weighted> weighted_;
  std::vector<Index> in_stack_, order_;
  std::vector<const double*> layer_systems_, terms_;  // null for a layer that is not shared
  std::vector<double> term_weights_;
  Matrix systems_;
};

}  // namespace kalmia
