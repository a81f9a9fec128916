#pragma once

#include "cycle/model/passage.hpp"

namespace kalmia {

struct Run;

/// Decides which task advances which member.
class Scheduler {
 public:
  virtual ~Scheduler() = default;
  /// Takes every stored column of the leg's ensemble through the model. Collective.
  virtual Routine advance(const Leg& leg) = 0;
};

std::unique_ptr<Scheduler> make_scheduler(Run& run);

}  // namespace kalmia
