#pragma once

#include "parallel/block_matrix.hpp"
#include "variational/covariance.hpp"

namespace kalmia {

/// The Kalman filter's P, over the analysed values that are not missing, in an order that does not
/// depend on the layout. Its ScaLAPACK blocks lie on a process grid of one row, so each rank holds
/// whole columns and can give them to the model as they are. Calls are collective.
class FullCovariance {
 public:
  /// Zero.
  explicit FullCovariance(std::shared_ptr<const Layout> layout);
  /// The order of P for a layout, and the most that this rank would need to hold it.
  static std::pair<Index, double> size_and_bytes(const Layout& layout);

  Index size() const { return matrix_.rows(); }
  const Communicator& comm() const { return layout_->comm; }
  BlockMatrix& blocks() { return matrix_; }
  const BlockMatrix& blocks() const { return matrix_; }
  /// For each of this rank's rows of the state, its row of P; or −1.
  const std::vector<Index>& places() const { return places_; }
  /// This rank's part of a state, from all size() values.
  Vector share_of_state(std::span<const double> whole) const;

  void add(const CovarianceTerms& terms, double weight = 1);
  /// With one product for each column.
  void assign(const LinearMap& covariance);
  void transpose();
  /// P ← (P + Pᵀ) / 2
  void symmetrize();
  /// The diagonal, as a state. Fails unless it is finite and, but for rounding, not negative.
  Vector variances() const;

  /// To and from the layout of the state, with a member for each column: for checkpoints.
  Ensemble to_members() const;
  void from_members(const Ensemble& members);

 private:
  void add(const CovarianceTerm& term, double weight);
  /// Each entry becomes keep × itself + (1 − keep) × its mirror image.
  void blend_with_transpose(double keep);
  void blend_own(double keep);
  void blend_with(int peer, double keep);
  /// Calls move(rows, route, columns) for a few rows of the state at a time. The route takes those
  /// rows to the ranks that hold the same columns of P, and they arrive as these local `columns`.
  template <class Move>
  void in_batches(Move move) const;

  std::shared_ptr<const Layout> layout_;
  std::vector<Index> places_;
  ProcessGrid grid_;
  BlockMatrix matrix_;
};

}  // namespace kalmia
