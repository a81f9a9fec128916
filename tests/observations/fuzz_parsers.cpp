// The fuzz target for the text parsers. scripts/fuzz drives it, and the tests replay its corpus.

#include "fuzz_parsers.hpp"

#include <sys/mman.h>
#include <unistd.h>

#include <stdexcept>

#include "io/observations/file_part.hpp"

namespace kalmia::testing {
namespace {

using namespace obs_io;

class WithPredictions : public ReadOptions {
 public:
  bool flag(const std::string& key) const override { return key == "use_predictions"; }
};

/// A file that exists only in memory.
class MemoryFile {
 public:
  explicit MemoryFile(std::string_view content) : descriptor_(memfd_create("input", 0)) {
    if (write(descriptor_, content.data(), content.size()) != std::ssize(content))
      throw std::runtime_error("cannot hold the input");
  }
  MemoryFile(const MemoryFile&) = delete;
  MemoryFile& operator=(const MemoryFile&) = delete;
  ~MemoryFile() { close(descriptor_); }

  std::filesystem::path path() const { return "/proc/self/fd/" + std::to_string(descriptor_); }

 private:
  int descriptor_;
};

/// The bytes of all that the parts hold, or nothing if one refuses the file.
std::optional<std::string> read_in_parts(FilePart (*reader)(const ReadRequest&),
                                         const MemoryFile& file, Index parts, bool is_sequential) {
  const WithPredictions options;
  std::string bytes;
  try {
    for (Index i = 0; i < parts; ++i) {
      const FilePart part = reader({file.path(), options, {}, i, parts, is_sequential});
      for (const Record& r : part.records) {
        const std::array numbers{r.x, r.y, r.z, r.time, r.value, r.error_sd, double(r.status)};
        bytes.append(reinterpret_cast<const char*>(numbers.data()), sizeof numbers);
        bytes.append(part.types.at(r.type));
      }
    }
  } catch (const Error& error) {
    if (error.kind() != Error::Kind::bad_input) throw;
    return {};
  }
  return bytes;
}

}  // namespace

bool parsers_agree_on(std::string_view content) {
  parse_date(content.substr(0, 64), DateOrder::day_first);
  parse_time_units(content.substr(0, 64));
  const MemoryFile file(content);
  const auto reader = content.find("obs_sequence") < 8 ? read_obs_seq : read_csv;
  const auto whole = read_in_parts(reader, file, 1, true);
  auto joined = read_in_parts(reader, file, 3, false);
  if (!joined) joined = read_in_parts(reader, file, 3, true);
  return !whole || whole == joined;
}

}  // namespace kalmia::testing

extern "C" int LLVMFuzzerTestOneInput(const char* data, std::size_t size) {
  if (!kalmia::testing::parsers_agree_on({data, size})) std::abort();
  return 0;
}
