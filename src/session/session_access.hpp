#pragma once

#include "config/settings.hpp"
#include "core/log.hpp"
#include "core/summary.hpp"
#include "kalmia/session.hpp"
#include "parallel/communicator.hpp"

namespace kalmia {

/// What the command and the language bindings see of a Session beyond its public interface.
struct SessionAccess {
  static const Settings& settings(const Session& session);
  static const Communicator& world(const Session& session);
  static Log& log(Session& session);
  static Summary& summary(Session& session);
  /// In place of the Session's call of that name, on a rank that has found its arguments wrong.
  /// Where the call is collective, all ranks throw from it; otherwise from the next that is.
  static void reject_call(Session& session, const std::string& call_name,
                          const std::string& message);
};

}  // namespace kalmia
