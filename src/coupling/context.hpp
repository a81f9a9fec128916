#pragma once

#include <filesystem>
#include <memory>
#include <optional>

#include "config/clock.hpp"
#include "config/method_traits.hpp"
#include "core/log.hpp"
#include "core/random.hpp"
#include "core/timers.hpp"
#include "coupling/callbacks.hpp"
#include "parallel/ensemble.hpp"

namespace kalmia {

class Model;

/// What stays the same throughout a run. The Session fills it, and all other parts get it as const.
struct Context {
  enum class Source { linked_model, files };

  using TraitsOf = MethodTraits (*)(const Settings&);

  /// Collective.
  Context(const Communicator& comm, const Config& config, Source source, TraitsOf traits_of);
  Context(const Context&) = delete;
  Context& operator=(const Context&) = delete;
  ~Context();

  RandomStream random(const Window& window, std::string_view purpose) const {
    return {seed, window.cycle, purpose};
  }

  Communicator world;
  Communicator user_world;  ///< the same ranks, for callbacks
  Settings settings;
  MethodTraits method;
  Clock clock;
  Index seed;
  int threads;
  std::optional<std::filesystem::path> output;  ///< the directory, if anything is to be written

  Callbacks callbacks;
  std::unique_ptr<Model> model;          ///< null when files are analysed
  std::shared_ptr<const Layout> layout;  ///< of the state

  // Any part may write to these two, and no result depends on them.
  mutable Log log;
  mutable Timers timers;
};

}  // namespace kalmia
