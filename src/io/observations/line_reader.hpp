#pragma once

#include <iconv.h>

#include <fstream>
#include <memory>

#include "io/observations/file_part.hpp"

namespace kalmia::obs_io {

/// The lines of a text file, in constant memory. UTF-16, UTF-32 and a configured encoding come out
/// as UTF-8; any other file's bytes as they are.
class LineReader {
 public:
  explicit LineReader(const ReadRequest& request);

  /// The line has no ending, and lasts until the next call.
  bool next(std::string_view& line);
  /// Goes on to the first line that starts at or after `offset`, without reading those between,
  /// and so loses count of the lines. Only if `can_jump`.
  void jump_to(Index offset);
  bool can_jump() const { return decoder_ == nullptr; }

  /// Where the next line starts, and about how long the text is, in bytes as they come out.
  Index offset() const { return buffer_offset_ + Index(begin_); }
  Index size() const { return file_bytes_ / unit_bytes_; }
  Index line_number() const { return line_number_; }
  bool line_was_ended() const { return line_was_ended_; }
  /// "'obs.csv', line 12", for messages.
  std::string place() const;

 private:
  bool fill();
  void read_block(std::string& onto);
  void decode();

  std::string name_;
  std::ifstream file_;
  Index file_bytes_ = 0;
  Index unit_bytes_ = 1;
  std::string encoding_;
  std::unique_ptr<void, int (*)(iconv_t)> decoder_{nullptr, iconv_close};
  std::string undecoded_;
  std::string buffer_;
  std::size_t begin_ = 0;
  Index buffer_offset_ = 0;
  Index line_number_ = 0;
  char ending_ = '\n';
  bool line_was_ended_ = true;
};

/// The text itself if it is UTF-8; otherwise it is taken as Windows-1252.
std::string as_utf8(std::string_view text);

}  // namespace kalmia::obs_io
