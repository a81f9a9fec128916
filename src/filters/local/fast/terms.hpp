#pragma once

#include <optional>

#include "filters/local/fast/scaled_rows.hpp"
#include "filters/local/lane_search.hpp"
#include "filters/local/local_update.hpp"

namespace kalmia {

/// For each term its origin, and the observations that it sums, each with the root of its share.
struct TermLists {
  /// A site's parts are one run. A node has one for each cell around it, and a cell's runs follow
  /// each other, so that its observations are fetched once.
  struct Run {
    Index term;
    Range parts;
  };

  std::vector<Origin> origins;
  std::vector<Embedded> points;
  std::vector<Weighted> parts;
  std::vector<Run> runs;
  /// The ranges of runs in one round share no term.
  std::vector<std::vector<Range>> rounds;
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
  /// Of a term that is not stored.
  std::span<const Weighted> parts(Index term) const { return parts_of(lists_.runs[term]); }
  template <class Visit>
  void for_each_part(Index term, Visit visit) const {
    for (Index run = first_runs_[term]; run >= 0; run = next_runs_[run])
      std::ranges::for_each(parts_of(lists_.runs[run]), visit);
  }
  ScaledRow row_of(const Weighted& part) const {
    ScaledRow row = row_of_s(part);
    row.mean += (row.values[members_ - 1] - row.mean) * last_share_;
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
  std::span<const Weighted> parts_of(const TermLists::Run& run) const {
    return std::span(lists_.parts).subspan(run.parts.begin, run.parts.size());
  }
  void store_runs(Range runs, const Kernels& kernels);
  void add_size(Index term, const Weighted& part);
  void prefetch_after(const Weighted* part) const;
  void store(const LocalProblem& problem, const Kernels& kernels);

  Index members_;
  double last_share_;
  TermLists lists_;
  std::vector<Index> first_runs_, next_runs_;  // each term's runs, as a list that ends with −1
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
