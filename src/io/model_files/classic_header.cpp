#include "io/model_files/classic_header.hpp"

#include <fstream>

#include "io/parallel_file.hpp"

namespace kalmia::model_files {
namespace {

/// Steps over a header without keeping any of it. Once a step has failed, all numbers read as 0.
class HeaderWalk {
 public:
  explicit HeaderWalk(const std::filesystem::path& path) : file_(path, std::ios::binary) {
    std::error_code unknown;
    size_ = std::filesystem::file_size(path, unknown);
  }

  bool reaches_the_end() {
    const std::uint64_t version = number(4) % 256;
    count_bytes_ = version == 5 ? 8 : 4;
    count();                      // of records
    skip_list([&] { count(); });  // dimensions
    skip_attributes();
    skip_list([&] {  // variables
      skip(count(), count_bytes_);
      skip_attributes();
      type_bytes();
      count();                       // its size
      number(version == 1 ? 4 : 8);  // its offset
    });
    return file_.good();
  }

 private:
  void require(bool condition) {
    if (!condition) file_.setstate(std::ios::failbit);
  }

  std::uint64_t number(int bytes) {
    std::uint64_t value = 0;
    for (int i = 0; i < bytes; ++i) value = value << 8 | std::uint8_t(file_.get());
    return file_.good() ? value : 0;
  }

  std::uint64_t count() { return number(count_bytes_); }

  Index type_bytes() {
    const std::uint64_t type = number(4);
    require(type >= 1 && type <= 11);
    return file_.good() ? netcdf_type_bytes(int(type)) : 1;
  }

  void skip(std::uint64_t items, Index bytes_each) {
    require(items <= size_ / bytes_each);
    if (file_.good()) file_.ignore(round_up(Index(items) * bytes_each, 4));
  }

  /// Each item has a name, and then what `skip_rest` steps over.
  template <class SkipRest>
  void skip_list(SkipRest skip_rest) {
    number(4);  // the kind of list
    for (std::uint64_t left = count(); left > 0 && file_.good(); --left) {
      const std::uint64_t name_bytes = count();
      require(name_bytes > 0);
      skip(name_bytes, 1);
      skip_rest();
    }
  }

  void skip_attributes() {
    skip_list([&] {
      const Index bytes_each = type_bytes();
      skip(count(), bytes_each);
    });
  }

  std::ifstream file_;
  std::uint64_t size_ = 0;
  int count_bytes_ = 4;
};

}  // namespace

bool has_sound_header(const std::filesystem::path& path) {
  return HeaderWalk(path).reaches_the_end();
}

}  // namespace kalmia::model_files
