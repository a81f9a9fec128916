#include "restart/checkpoints.hpp"

#include "core/text.hpp"
#include "parallel/environment.hpp"
#include "restart/heartbeat.hpp"

namespace kalmia {

Checkpoints::Checkpoints(const Context& context, CycleState& cycle, ObservationQueue& queue,
                         ObservationFeedback& feedback, std::vector<Restartable*> parts)
    : context_(context),
      cycle_(cycle),
      queue_(queue),
      feedback_(feedback),
      parts_(std::move(parts)),
      every_(context.settings.integer_or("checkpoint.every", 0)),
      seconds_between_(60 * context.settings.number_or("checkpoint.minutes", infinity)),
      resumes_(context.settings.flag("checkpoint.resume")),
      is_configured_(every_ > 0 || seconds_between_ < infinity || resumes_ ||
                     context.settings.has("checkpoint.directory") ||
                     context.settings.has("checkpoint.local_directory")) {
  // A snapshot would lack what a part saves only on request.
  keeps_snapshot_ =
      std::ranges::none_of(parts_, &Restartable::must_be_saved) &&
      context.settings.text("failure.policy") == "stop" &&
      (is_configured_ || (context.output && context.settings.has("failure.policy"))) &&
      has_room_for_snapshot();
  if (!is_configured_) return;
  resumes_ = resumes_ || context.world.any(std::getenv(restart_variable) != nullptr);
  if (!context.output && !context.settings.has("checkpoint.directory"))
    reject("checkpoints need a place. Set checkpoint.directory or output.directory.");
  signals_.emplace();
  if (context.world.is_root()) offer_to_stop();
  open_directory();
}

bool Checkpoints::has_room_for_snapshot() {
  try {
    require_memory(context_.world, context_.settings,
                   2. * sizeof(double) * double(cycle_.ensemble.values.size()),
                   "a copy of the ensemble");
    return true;
  } catch (const Error&) {
    context_.log.note(
        "there is no memory for a copy of the ensemble, so a lost member will stop the run without "
        "a checkpoint of its own");
    return false;
  }
}

void Checkpoints::open_directory() {
  const Settings& settings = context_.settings;
  const auto scope = context_.timers.measure(Phase::checkpoint);
  std::optional<std::filesystem::path> local;
  if (settings.has("checkpoint.local_directory"))
    local = settings.path("checkpoint.local_directory");
  directory_.emplace(context_.world,
                     settings.path(settings.has("checkpoint.directory") ? "checkpoint.directory"
                                                                        : "output.directory"),
                     local, settings.integer("checkpoint.keep"));
  context_.world.on_root([&] {
    std::error_code unknown;
    if (!context_.output ||
        !std::filesystem::equivalent(*context_.output, directory_->directory(), unknown))
      lock_.emplace(directory_->directory(), "checkpoint.directory");
  });
  directory_->prepare();
  trail_.emplace(context_, cycle_, queue_, feedback_, directory_->directory());
  order_.emplace(*context_.layout);
  fingerprint_ = fingerprint_of(context_);
}

bool Checkpoints::resume() {
  if (!resumes_) return false;
  const auto scope = context_.timers.measure(Phase::checkpoint);
  std::vector<std::string> faults;
  const std::vector<Index> cycles = directory_->cycles();
  for (const Index cycle : cycles) {
    const std::string path = directory_->path_of(cycle);
    CheckpointMetadata metadata;
    try {
      CheckpointReader reader(context_.world, path);
      require_same_fingerprint(fingerprint_in(reader.metadata()), fingerprint_, context_.settings,
                               path);
      restore(progress(), reader, *order_);
      metadata = reader.metadata();
    } catch (const Error& error) {
      if (error.kind() == Error::Kind::bad_input) throw;
      faults.push_back(fmt::format("the checkpoint '{}' is damaged: {}", path, error.what()));
      continue;
    }
    if (cycle_.window.cycle > context_.clock.cycles) {
      reject(
          "the checkpoint '{}' is of cycle {}, but this run ends with cycle {}. Ask for more "
          "cycles, or use another directory.",
          path, cycle_.window.cycle, context_.clock.cycles);
    }
    for (std::size_t i = 0; i < faults.size(); ++i) {
      context_.log.warn(fmt::format("{}. Falling back to that of cycle {}.", faults[i], cycle));
      directory_->mark_damaged(cycles[i]);
    }
    trail_->restore(metadata);
    last_cycle_ = cycle;
    context_.log.say(fmt::format("resuming after cycle {}, from {}", cycle_.window.cycle, path));
    return true;
  }
  if (!faults.empty())
    reject("{}. No sound one is left: restore one, or start afresh without resuming.",
           join(faults, "; "));
  context_.log.note(fmt::format("there is no checkpoint in '{}', so the run starts afresh",
                                directory_->directory().string()));
  return false;
}

void Checkpoints::start_afresh() {
  const auto set_aside = [&](const CheckpointDirectory& directory) {
    const auto aside = directory.set_aside();
    if (!aside) return;
    context_.log.note(fmt::format(
        "this run does not resume, so an earlier one's checkpoints move to '{}'", aside->string()));
  };
  // Even a run without checkpoints does this: a later --resume would take them for its own.
  if (directory_) {
    set_aside(*directory_);
  } else if (context_.output) {
    set_aside(CheckpointDirectory(context_.world, *context_.output, std::nullopt, 1));
  }
}

void Checkpoints::explain(const Error& error) {
  const std::vector<Index> cycles = directory_->cycles();
  fail("the checkpoint failed: {}. {}", error.what(),
       cycles.empty() ? "There is no earlier one."
                      : fmt::format("The one before, '{}', is intact.",
                                    directory_->path_of(cycles[0]).string()));
}

void Checkpoints::write(const Progress& progress, const ObservationQueue::ByType& supplied) {
  if (!directory_) {
    open_directory();
    start_afresh();
  }
  const auto scope = context_.timers.measure(Phase::checkpoint);
  try {
    CheckpointContents contents = contents_of(progress, fingerprint_);
    trail_->save(progress.window.cycle, supplied, contents.metadata);
    directory_->put(progress.window.cycle, *order_, contents.metadata, contents.matrices);
  } catch (const Error& error) {
    explain(error);
  }
  written_at_ = wall_seconds();
  last_cycle_ = progress.window.cycle;
}

void Checkpoints::before_cycle() {
  if (signals_) SignalWatch::renew();
  snapshot_.reset();
  if (!keeps_snapshot_ || last_cycle_ == cycle_.window.cycle) return;
  const auto scope = context_.timers.measure(Phase::checkpoint);
  context_.world.agree([&] {
    snapshot_ =
        Snapshot{cycle_.window, cycle_.ensemble, cycle_.restart, cycle_.summary, queue_.supplied()};
  });
}

void Checkpoints::stop(const Error& cause) {
  std::string sequel;
  try {
    if (snapshot_)
      write({snapshot_->window, snapshot_->ensemble, snapshot_->store, snapshot_->summary},
            snapshot_->supplied);
    finish();
    if (last_cycle_ >= 0) {
      sequel = fmt::format(" The checkpoint '{}' holds the run as it was after cycle {}.",
                           directory_->path_of(last_cycle_).string(), last_cycle_);
    }
  } catch (const Error& error) {
    sequel = fmt::format(" Then {}", error.what());
  }
  throw Error(cause.kind(), cause.what() + sequel);
}

void Checkpoints::after_cycle(bool is_requested) {
  const Index cycle = cycle_.window.cycle;
  const bool is_signalled = signals_ && signals_->take_request();
  std::array<Index, 4> votes{
      is_requested || is_signalled, wall_seconds() - written_at_ >= seconds_between_,
      signals_ && (signals_->wants_stop() || (context_.world.is_root() && is_asked_to_stop())),
      directory_ && directory_->has_failed()};
  context_.world.reduce(votes, MPI_MAX);
  const auto [is_wanted, is_time, must_stop, has_failed] = votes;
  if (has_failed != 0) finish();
  if (is_wanted + is_time + must_stop == 0 && (every_ == 0 || cycle % every_ != 0)) return;
  if (!directory_ && !context_.output) {
    return context_.log.warn(
        "request_checkpoint has no effect without checkpoint.directory or output.directory");
  }
  snapshot_.reset();
  for (Restartable* part : parts_) part->save(cycle_.restart);
  write(progress(), queue_.supplied());
  if (is_wanted != 0) context_.log.say(fmt::format("wrote a checkpoint after cycle {}", cycle));
  if (must_stop == 0 || cycle == context_.clock.cycles) return;
  finish();
  throw Error(
      Error::Kind::interrupted,
      fmt::format("SIGTERM stopped the run after cycle {}. Resume it from the checkpoint '{}'.",
                  cycle, directory_->path_of(cycle).string()));
}

void Checkpoints::finish() {
  if (!directory_) return;
  const auto scope = context_.timers.measure(Phase::checkpoint);
  try {
    directory_->wait();
  } catch (const Error& error) {
    explain(error);
  }
}

}  // namespace kalmia
