#include "restart/heartbeat.hpp"

#include <fmt/format.h>
#include <unistd.h>

#include <algorithm>
#include <cmath>
#include <fstream>
#include <utility>

namespace kalmia {
namespace {

namespace fs = std::filesystem;

constexpr int protocol_version = 1;

std::optional<fs::path> launch_directory() {
  const char* name = std::getenv(launch_directory_variable);
  return name == nullptr ? std::nullopt : std::optional<fs::path>(name);
}

/// Whole or not at all, though many ranks may write. A run never fails over it.
void post(const fs::path& path, const std::string& text) {
  const fs::path draft = fmt::format("{}.{}", path.string(), getpid());
  std::ofstream(draft) << protocol_version << ' ' << text;
  std::error_code ignored;
  fs::rename(draft, path, ignored);
}

void post(const fs::path& directory, const Beat& beat) {
  post(directory / "beat",
       fmt::format("{} {} {:d}\n", beat.cycle, Index(std::ceil(1000 * beat.cycle_seconds)),
                   beat.has_ended));
}

bool has_known_version(std::istream& file) {
  int version = 0;
  return file >> version && version == protocol_version;
}

}  // namespace

Heartbeat::Heartbeat(bool is_root, double checkpoint_bytes)
    : directory_(is_root ? launch_directory() : std::nullopt),
      checkpoint_seconds_(checkpoint_bytes / 1e8) {
  if (!directory_) return;
  std::error_code ignored;
  fs::remove(*directory_ / "error", ignored);  // the host has got over it
  post(*directory_, beat_);
}

Heartbeat::~Heartbeat() {
  beat_.has_ended = true;
  if (directory_) post(*directory_, beat_);
}

void Heartbeat::after_cycle(Index cycle) {
  constexpr double least_seconds_between = 0.1;
  if (!directory_) return;
  const double now = wall_seconds();
  beat_.cycle = cycle;
  beat_.cycle_seconds =
      std::max({beat_.cycle_seconds, checkpoint_seconds_, now - std::exchange(cycle_began_, now)});
  if (now - sent_at_ < least_seconds_between) return;
  post(*directory_, beat_);
  sent_at_ = now;
}

void Heartbeat::before_output() {
  constexpr double output_seconds = 30;
  beat_.cycle_seconds += output_seconds;
  if (directory_) post(*directory_, beat_);
}

void tell_launcher(const Error& error) noexcept {
  if (const auto directory = launch_directory())
    post(*directory / "error", fmt::format("{} {}", int(error.kind()), error.what()));
}

void offer_to_stop() {
  if (const auto directory = launch_directory()) post(*directory / "offer", "");
}

bool is_asked_to_stop() {
  const auto directory = launch_directory();
  std::error_code unknown;
  return directory && fs::exists(*directory / "stop", unknown);
}

bool ask_to_stop(const fs::path& directory) {
  std::error_code error;
  fs::rename(directory / "offer", directory / "stop", error);
  return !error;
}

std::optional<Beat> read_beat(const fs::path& directory) {
  std::ifstream file(directory / "beat");
  Beat beat;
  Index milliseconds = 0;
  if (!has_known_version(file) || !(file >> beat.cycle >> milliseconds >> beat.has_ended))
    return std::nullopt;
  beat.cycle_seconds = double(milliseconds) / 1000;
  return beat;
}

std::optional<Error> read_last_error(const fs::path& directory) {
  std::ifstream file(directory / "error");
  int kind = 0;
  std::string message;
  if (!has_known_version(file) || !(file >> kind >> std::ws) || !std::getline(file, message, '\0'))
    return std::nullopt;
  return Error(Error::Kind(kind), message);
}

}  // namespace kalmia
