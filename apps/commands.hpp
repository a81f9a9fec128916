#pragma once
// The subcommands, after their arguments have been parsed. Each throws kalmia::Error to fail.

#include <filesystem>
#include <optional>
#include <string>
#include <vector>

#include "kalmia/config.hpp"
#include "kalmia/types.hpp"
#include "parallel/communicator.hpp"

namespace kalmia {

struct TwinArguments {
  std::string experiment;  ///< a preset's name, or a TOML file
  Config overrides;        ///< from --set and --resume
};

void twin_command(const Communicator& world, const TwinArguments& arguments);

struct SweepArguments {
  std::vector<std::string> axes;  ///< each as key=value,value,…
  Index seeds = 3;
};

/// Runs the experiment for every combination of the axes' values, with each seed.
void sweep_command(const Communicator& world, const TwinArguments& twin,
                   const SweepArguments& arguments);

/// `overrides` may set the keys of [[observations]], to say how the file is to be read.
void obs_command(const Communicator& world, const std::filesystem::path& file,
                 const Config& overrides, bool as_json);

/// Prints a configuration for these model and observation files.
void init_command(const Communicator& world, const std::vector<std::string>& files);

/// One built-in description, or without a name the list of them.
std::string models_text(const std::string& name);

/// Writes report.html into the output directory of a run, with the curves of the run in `against`
/// laid over its own, if that is given. For one rank alone.
void report_command(const std::filesystem::path& directory,
                    const std::optional<std::filesystem::path>& against);

}  // namespace kalmia
