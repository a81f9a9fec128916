#include "coupling/context.hpp"

#include "coupling/model.hpp"
#include "linalg/kernels.hpp"
#include "parallel/environment.hpp"

namespace kalmia {

Context::Context(const Communicator& comm, const Config& config, Source source, TraitsOf traits_of)
    : world(comm.duplicate()),
      user_world(comm.duplicate()),
      settings(load_settings(world, config)),
      method(traits_of(settings)),
      clock(settings, source == Source::linked_model),
      seed(settings.integer("seed")),
      threads(threads_per_rank(world)),
      log(world.is_root(), settings.flag("output.quiet")) {
  world.set_message_bytes(settings.integer("parallel.message_bytes"));
  if (source == Source::linked_model) {
    std::error_code unknown;  // a directory that has been removed has no name
    std::string directory = std::filesystem::current_path(unknown);
    world.broadcast(directory);  // rank 0 has read the configuration
    settings.anchor_paths(directory);
  }
  if (source == Source::files || settings.has("output.directory"))
    output = settings.path("output.directory");
  world.agree([] { best_kernels(); });  // rejects a choice that this processor lacks
}

Context::~Context() = default;

}  // namespace kalmia
