// Making and freeing configurations and sessions, and checking their handles.

#include "bindings/handles.hpp"

#include <algorithm>
#include <memory>
#include <mutex>

#include "core/floating_point.hpp"
#include "parallel/environment.hpp"
#include "session/session_access.hpp"

namespace kalmia::bindings {
namespace {

/// Lets a freed handle be told from a live one without following it.
class LiveSessions {
 public:
  void add(kalmia_session* session) {
    const std::lock_guard lock(mutex_);
    sessions_.push_back(session);
  }
  void remove(kalmia_session* session) {
    const std::lock_guard lock(mutex_);
    std::erase(sessions_, session);
  }
  kalmia_session& checked(const kalmia_session* handle) {
    const std::lock_guard lock(mutex_);
    const auto found = std::ranges::find(sessions_, handle);
    if (found != sessions_.end()) return **found;
    mistake("the session {}. Pass one that kalmia_create has made.",
            handle == nullptr ? "is null" : "has been freed, or was never made");
  }
  /// Null unless there is exactly one.
  kalmia_session* only() {
    const std::lock_guard lock(mutex_);
    return sessions_.size() == 1 ? sessions_.front() : nullptr;
  }

 private:
  std::mutex mutex_;
  std::vector<kalmia_session*> sessions_;
};

LiveSessions& live_sessions() {
  static auto& sessions = *new LiveSessions;  // outlives a host's exit handlers
  return sessions;
}

void work_on(kalmia_session& session, const SessionWork& work) {
  struct Counted {
    int& calls;
    ~Counted() { --calls; }
  } const counted{++session.calls_in_progress};
  work(session);
}

kalmia_status extend(kalmia_config* handle, const char* call,
                     const std::function<void(Config&)>& work) {
  return guarded(call, [&] {
    try {
      work(required(handle, "config")->config);
    } catch (const Mistake& found) {
      if (handle != nullptr && handle->mistake.empty()) handle->mistake = describe(call, found);
      throw;
    }
  });
}

}  // namespace

kalmia_status on_this_rank(const kalmia_session* handle, const char* call,
                           const SessionWork& work) noexcept {
  return guarded(call, [&] { work_on(live_sessions().checked(handle), work); });
}

kalmia_status on_all_ranks(const kalmia_session* handle, const char* call,
                           const SessionWork& work) noexcept {
  return guarded(call, [&] {
    // A bad handle cannot say which session the other ranks wait in, unless there is only one.
    kalmia_session* session = live_sessions().only();
    try {
      session = &live_sessions().checked(handle);
      work_on(*session, work);
    } catch (const Mistake& found) {
      if (session == nullptr) throw;
      SessionAccess::reject_call(session->session, call, found.what());
    }
  });
}

kalmia_status create(MPI_Comm world, const std::function<Config()>& configure,
                     kalmia_session** handle) noexcept {
  if (handle != nullptr) *handle = nullptr;
  const OwnFloatingPoint own;
  return guarded("create", [&] {
    ensure_mpi();
    if (world == MPI_COMM_NULL) mistake("the communicator must not be MPI_COMM_NULL");
    Config config;
    Communicator::view(world).agree([&] {
      try {
        required(handle, "session");
        config = configure();
      } catch (const Mistake& found) {
        reject("{}", describe("create", found));
      }
    });
    *handle = std::make_unique<kalmia_session>(world, config).release();
  });
}

}  // namespace kalmia::bindings

using namespace kalmia::bindings;
using kalmia::Config;

kalmia_session::kalmia_session(MPI_Comm world, const Config& config) : session(world, config) {
  live_sessions().add(this);
}

kalmia_session::~kalmia_session() { live_sessions().remove(this); }

kalmia_status kalmia_config_create(kalmia_config** config) {
  return guarded("config_create", [&] {
    required(config, "config");
    *config = new kalmia_config;
  });
}

kalmia_status kalmia_config_read(kalmia_config* config, const char* file) {
  return extend(config, "config_read", [&](Config& c) { c.read(required(file, "file")); });
}

kalmia_status kalmia_config_parse(kalmia_config* config, const char* toml) {
  return extend(config, "config_parse", [&](Config& c) { c.parse(required(toml, "toml")); });
}

kalmia_status kalmia_config_set(kalmia_config* config, const char* key, const char* value) {
  return extend(config, "config_set",
                [&](Config& c) { c.set(required(key, "key"), required(value, "value")); });
}

kalmia_status kalmia_config_set_number(kalmia_config* config, const char* key, double value) {
  return extend(config, "config_set_number",
                [&](Config& c) { c.set(required(key, "key"), value); });
}

void kalmia_config_free(kalmia_config* config) { delete config; }

kalmia_status kalmia_create(MPI_Comm world, const char* file, kalmia_session** session) {
  const auto configure = [&] { return Config(required(file, "file")); };
  return create(world, configure, session);
}

kalmia_status kalmia_create_with(MPI_Comm world, const kalmia_config* config,
                                 kalmia_session** session) {
  const auto configure = [&] {
    if (!required(config, "config")->mistake.empty()) kalmia::reject("{}", config->mistake);
    return config->config;
  };
  return create(world, configure, session);
}

kalmia_status kalmia_free(kalmia_session* session) {
  if (session == nullptr) return KALMIA_OK;
  return guarded("free", [&] {
    if (live_sessions().checked(session).calls_in_progress > 0)
      mistake("a session cannot be freed from one of its own callbacks");
    delete session;
  });
}
