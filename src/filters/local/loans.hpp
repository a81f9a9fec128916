#pragma once

#include "filters/local/block.hpp"

namespace kalmia {

/// Evens out the analysis: ranks with much to do lend their costliest parcels to ranks with little,
/// where that saves more than moving them costs. A column's result is the same on any rank.
class Loans {
 public:
  struct Parcel {
    Job job;  ///< its columns are the lender's
    double* values;
    int peer;
  };

  /// Removes the lent jobs from `jobs`. Only the first `lendable_blocks` take part. Collective.
  Loans(const std::vector<Block>& blocks, Index lendable_blocks, std::vector<Job>& jobs,
        const ObservationSet& observations, const Localization& localization);

  const std::vector<Parcel>& borrowed() const { return borrowed_; }
  /// Returns the parcels, and puts those that come back into the ensemble. Collective.
  void settle();

 private:
  void find_room(std::vector<Parcel>& parcels, Matrix& storage) const;
  void move(const std::vector<Parcel>& outgoing, const std::vector<Parcel>& incoming) const;

  const std::vector<Block>& blocks_;
  std::vector<Parcel> lent_, borrowed_;
  Matrix lent_storage_, borrowed_storage_;
};

}  // namespace kalmia
