#include "io/model_files/outputs.hpp"

#include <set>

#include "core/files.hpp"
#include "core/text.hpp"
#include "io/run_outputs.hpp"

namespace kalmia::model_files {
namespace {

namespace fs = std::filesystem;

fs::path last_parts(const fs::path& path, Index count) {
  fs::path tail;
  const Index parts = std::distance(path.begin(), path.end());
  for (auto part = std::next(path.begin(), std::max<Index>(1, parts - count)); part != path.end();
       ++part)
    tail /= *part;
  return tail;
}

}  // namespace

std::vector<fs::path> output_paths(const MemberFiles& files, const fs::path& directory) {
  if (!files.is_one_per_member()) return {directory / "analysis.nc"};
  constexpr Index deepest = 16;
  for (Index depth = 1; depth <= deepest; ++depth) {
    std::vector<fs::path> outputs;
    for (const fs::path& input : files.all_paths())
      outputs.push_back(directory / last_parts(fs::absolute(input).lexically_normal(), depth));
    if (std::set(outputs.begin(), outputs.end()).size() == outputs.size()) return outputs;
  }
  reject("ensemble.files matches one file more than once, under names like '{}'",
         files.paths()[0].string());
}

std::vector<fs::path> tile_output_paths(const MemberFiles& files, const Settings& settings,
                                        const fs::path& directory, int rank) {
  const fs::path base =
      settings.has("output.local_directory") ? settings.path("output.local_directory") : directory;
  const fs::path own = for_rank(base, rank);
  if (!files.is_one_per_member())
    return {own / (own == base ? fmt::format("analysis_{}.nc", rank) : "analysis.nc")};
  const fs::path name = settings.path("ensemble.files").filename();
  const bool is_apart = own != base || for_rank(name, rank) != name;
  return output_paths(files, is_apart ? own : own / fmt::format("rank_{}", rank));
}

fs::path increment_path(const fs::path& output, const fs::path& directory) {
  const fs::path inner = output.lexically_relative(directory);
  if (inner.empty() || *inner.begin() == "..")
    return output.parent_path() / "increments" / output.filename();
  return directory / "increments" / inner;
}

void write_all_or_none(const Communicator& comm, const std::vector<fs::path>& outputs,
                       OutputFolder& folder, const std::function<void()>& write) {
  const auto remove_partial_files = [&] {
    std::error_code ignored;
    for (const fs::path& output : outputs) fs::remove(partial_path(output), ignored);
  };
  folder.require_still_held();
  try {
    comm.agree([&] {
      remove_partial_files();
      for (const fs::path& output : outputs)
        make_output_directory(fs::absolute(output).parent_path());
    });
    comm.agree(write);
    folder.record(outputs);
    comm.agree([&] {
      for (const fs::path& output : outputs) publish(output);
    });
  } catch (const Error&) {
    remove_partial_files();
    comm.barrier();
    throw;
  }
}

void warn_of_other_members(const Paths& outputs, const fs::path& directory, const fs::path& pattern,
                           Log& log) {
  const fs::path inner = outputs[0].lexically_relative(directory);
  const Index depth = std::distance(inner.begin(), inner.end());
  Paths others = files_matching(directory / last_parts(fs::absolute(pattern), depth));
  const std::set<fs::path> own(outputs.begin(), outputs.end());
  std::erase_if(others, [&](const fs::path& path) {
    return own.contains(path) || is_result_name(path.filename());
  });
  if (others.empty()) return;
  std::vector<std::string> names(others.begin(),
                                 others.begin() + std::min<Index>(std::ssize(others), 5));
  log.warn(fmt::format(
      "{} files in the output folder are named like members, but are not of this analysis: {}{}. "
      "Remove them, so that the next forecast does not take them.",
      others.size(), join(names), names.size() < others.size() ? ", …" : ""));
}

}  // namespace kalmia::model_files
