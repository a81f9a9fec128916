#pragma once

#include <span>
#include <vector>

#include "parallel/communicator.hpp"

namespace kalmia {

/// Delivers small parcels between any ranks in log₂ P steps, each with one other rank (Bruck et al.
/// 1997). No rank needs to know who sends to it, and none holds a word for every rank.
class Relay {
 public:
  struct Parcel {
    int from;
    std::span<const char> bytes;
  };

  explicit Relay(Communicator comm) : comm_(std::move(comm)) {}

  void post(int to, const void* data, Index bytes);
  /// This rank's parcels, by sender. They live as long as this object. Collective.
  std::vector<Parcel> deliver();

 private:
  Communicator comm_;
  std::vector<char> held_;  // a label, its bytes, the next label, …
};

}  // namespace kalmia
