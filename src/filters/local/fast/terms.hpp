#pragma once

#include <optional>

#include "filters/local/fast/scaled_rows.hpp"
#include "filters/local/lane_search.hpp"
#include "filters/local/local_update.hpp"

namespace kalmia {

/// For each term its origin, and the observations that it sums, each with the root of its share.
struct TermLists {
  std::vector<Origin> origins;
  std::vector<Embedded> points;
  std::vector<Index> starts{0};  ///< in `parts`, and then their end
  std::vector<Weighted> parts;
};

/// For each type, the first that reaches as far and may change the same fields.
std::vector<Index> first_alike_types(const LocalProblem& problem);

/// The terms of [S d]ᵀ[S d] that lanes weigh and add up. A term is one observation, or all those at
/// one site, which share their weight everywhere, or those around a node of the lattice. Terms are
/// ordered by layer and then by place, alike on any layout. Their rows of S are in the error
/// subspace, and so have N − 1 entries.
class Terms {
 public:
  enum class Kind : std::uint8_t {
    row,     ///< one observation
    group,   ///< a few, whose term is formed whenever it is needed
    stored,  ///< a term that is formed once
  };

  Terms(const LocalProblem& problem, const HaloObservations& halo, const Kernels& kernels);

  Index order() const { return members_ - 1; }
  Index size() const { return std::ssize(kinds_); }
  const Origins& origins() const { return *origins_; }
  const TermSize* sizes() const { return sizes_.data(); }
  bool are_all_rows() const { return are_all_rows_; }
  /// Whether there may be groups; alike on all ranks. Then no block solves in lanes.
  bool has_groups() const { return has_groups_; }

  Kind kind(Index term) const { return kinds_[term]; }
  std::span<const Weighted> parts(Index term) const {
    return {lists_.parts.data() + lists_.starts[term],
            lists_.parts.data() + lists_.starts[term + 1]};
  }
  ScaledRow row_of(const Weighted& part) const {
    ScaledRow row = row_of_s(part);
    row.mean = subspace_origin(row.mean, row.values[members_ - 1], members_);
    return row;
  }
  /// Of a term that is one observation.
  const ScaledRow& row(Index term) const { return rows_[term]; }
  /// The packed sums of a stored term, in a precision that some block has.
  template <class Real>
  const Real* stored(Index term) const {
    return std::get<Formed<Real>>(formed_).sums[slots_[term]];
  }
  /// The row of [S d] of a term that is one observation, likewise. Not if there are groups.
  template <class Real>
  const Real* written(Index term) const {
    return std::get<Formed<Real>>(formed_).rows[slots_[term]];
  }

 private:
  template <class Real>
  struct Formed {
    PanelOf<Real> sums, rows;
    Matrix sums_storage, rows_storage;
  };
  template <class Real>
  void write_rows(const LocalProblem& problem, const Kernels& kernels, Index count);
  void add_size(Index term, const Weighted& part);
  void prefetch_after(const Weighted* part) const;
  void store(const LocalProblem& problem, const Kernels& kernels);

  Index members_;
  TermLists lists_;
  std::optional<Origins> origins_;
  std::vector<Kind> kinds_;
  std::vector<TermSize> sizes_;
  std::vector<ScaledRow> rows_;
  std::vector<Index> slots_;  // among the stored terms, or among the others
  bool are_all_rows_ = true;
  bool has_groups_;
  std::tuple<Formed<double>, Formed<float>> formed_;
};

}  // namespace kalmia
