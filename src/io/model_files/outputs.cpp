#include "io/model_files/outputs.hpp"

#include <set>

#include "core/files.hpp"
#include "core/text.hpp"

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

fs::path for_rank(const fs::path& path, int rank) {
  std::string text = path;
  for (int digits = 0; digits <= 9; ++digits) {
    const std::string mark = digits == 0 ? "{rank}" : fmt::format("{{rank:{}}}", digits);
    replace_all(text, mark, fmt::format("{:0{}}", rank, std::max(1, digits)));
  }
  return text;
}

std::vector<fs::path> output_paths(const MemberFiles& files, const fs::path& directory) {
  if (!files.is_one_per_member()) return {directory / "analysis.nc"};
  constexpr Index deepest = 16;
  for (Index depth = 1; depth <= deepest; ++depth) {
    std::vector<fs::path> outputs;
    for (const fs::path& input : files.paths())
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

void write_all_or_none(const Communicator& comm, const std::vector<fs::path>& outputs,
                       const std::function<void()>& write) {
  const auto remove_partial_files = [&] {
    std::error_code ignored;
    for (const fs::path& output : outputs) fs::remove(partial_path(output), ignored);
  };
  try {
    comm.agree([&] {
      remove_partial_files();
      for (const fs::path& output : outputs)
        make_output_directory(fs::absolute(output).parent_path());
    });
    comm.agree(write);
    comm.agree([&] {
      for (const fs::path& output : outputs) publish(output);
    });
  } catch (const Error&) {
    remove_partial_files();
    comm.barrier();
    throw;
  }
}

}  // namespace kalmia::model_files
