#include "io/observations/line_reader.hpp"

#include <cerrno>
#include <utility>

namespace kalmia::obs_io {
namespace {

using namespace std::string_view_literals;

constexpr Index block_bytes = 1 << 16;

/// From the byte-order mark, or from where the zeros of ASCII characters lie.
std::pair<std::string, Index> wide_encoding(std::string_view head) {
  if (head.size() < 4) return {"", 1};
  const auto is_zero = [&](int i) { return head[i] == '\0'; };
  if (is_zero(2) && is_zero(3) && !is_zero(0)) return {"UTF-32LE", 4};
  if (is_zero(0) && is_zero(1) && !is_zero(3)) return {"UTF-32BE", 4};
  if (head.starts_with("\xFF\xFE"sv) || (is_zero(1) && is_zero(3))) return {"UTF-16LE", 2};
  if (head.starts_with("\xFE\xFF"sv) || (is_zero(0) && is_zero(2))) return {"UTF-16BE", 2};
  return {"", 1};
}

iconv_t open_decoder(const std::string& encoding) {
  iconv_t decoder = iconv_open("UTF-8", encoding.c_str());
  return reinterpret_cast<std::intptr_t>(decoder) == -1 ? nullptr : decoder;
}

/// Moves what it can from `input` to the end of `output`. Returns 0, or iconv's errno.
int convert(iconv_t decoder, std::string& input, std::string& output) {
  char* from = input.data();
  std::size_t from_left = input.size();
  std::size_t to_left = 4 * input.size();
  output.resize(output.size() + to_left);
  char* to = output.data() + output.size() - to_left;
  const int error = iconv(decoder, &from, &from_left, &to, &to_left) == std::size_t(-1) ? errno : 0;
  output.resize(output.size() - to_left);
  input.erase(0, input.size() - from_left);
  return error;
}

}  // namespace

LineReader::LineReader(const ReadRequest& request)
    : name_(request.path.string()), file_(request.path, std::ios::binary | std::ios::ate) {
  if (!file_) reject("cannot read the observation file '{}'", name_);
  file_bytes_ = std::max<Index>(0, file_.tellg());
  file_.seekg(0);
  read_block(undecoded_);
  std::tie(encoding_, unit_bytes_) = wide_encoding(undecoded_);
  if (const std::string given = request.options.text("encoding"); !given.empty()) encoding_ = given;
  if (encoding_.empty()) {
    buffer_.swap(undecoded_);
  } else {
    decoder_.reset(open_decoder(encoding_));
    if (!decoder_)
      reject("the encoding '{}' of '{}' is unknown. `iconv -l` lists the known ones.", encoding_,
             name_);
    decode();
  }
  if (std::ranges::count(buffer_, '\r') > 2 * std::ranges::count(buffer_, '\n') + 1) ending_ = '\r';
  if (buffer_.find('\n') == std::string::npos && buffer_.find('\r') != std::string::npos)
    ending_ = '\r';
}

void LineReader::read_block(std::string& onto) {
  const std::size_t kept = onto.size();
  const Index wanted = std::min(block_bytes, file_bytes_ + 1);
  onto.resize(kept + wanted);
  file_.read(onto.data() + kept, wanted);
  if (file_.bad()) fail("cannot read '{}': an input error", name_);
  onto.resize(kept + file_.gcount());
}

void LineReader::decode() {
  const int error = convert(decoder_.get(), undecoded_, buffer_);
  if (error == EILSEQ) {
    reject("'{}', line {}, is not {} text. Set `encoding`, or save the file as UTF-8.", name_,
           line_number_ + 1 + std::ranges::count(buffer_, ending_), encoding_);
  }
  if (error != 0 && file_.eof()) reject("'{}' is truncated: it ends within a character", name_);
}

bool LineReader::fill() {
  if (file_.eof()) return false;
  buffer_.erase(0, begin_);
  buffer_offset_ += Index(std::exchange(begin_, 0));
  read_block(decoder_ ? undecoded_ : buffer_);
  if (decoder_) decode();
  return true;
}

bool LineReader::next(std::string_view& line) {
  std::size_t end = buffer_.find(ending_, begin_);
  while (end == std::string::npos && Index(buffer_.size() - begin_) <= most_line_bytes && fill()) {
    end = buffer_.find(ending_, begin_);
  }
  if (begin_ == buffer_.size()) return false;
  ++line_number_;
  line_was_ended_ = end != std::string::npos;
  line = std::string_view(buffer_).substr(begin_, end - begin_);
  if (std::ssize(line) > most_line_bytes) {
    reject("{}, is longer than the limit of {} bytes. Is this an observation file?", place(),
           most_line_bytes);
  }
  begin_ += line.size() + (line_was_ended_ ? 1 : 0);
  if (line.ends_with('\r')) line.remove_suffix(1);
  return true;
}

void LineReader::jump_to(Index offset) {
  if (offset <= this->offset()) return;
  buffer_.clear();
  begin_ = 0;
  buffer_offset_ = offset - 1;
  file_.clear();
  file_.seekg(buffer_offset_);
  std::string_view rest_of_line;
  next(rest_of_line);
}

std::string LineReader::place() const { return fmt::format("'{}', line {}", name_, line_number_); }

std::string as_utf8(std::string_view text) {
  if (std::ranges::all_of(text, [](unsigned char c) { return c < 0x80; })) return std::string(text);
  for (const char* encoding : {"UTF-8", "WINDOWS-1252", "ISO-8859-1"}) {
    const std::unique_ptr<void, int (*)(iconv_t)> decoder(open_decoder(encoding), iconv_close);
    std::string input(text);
    std::string output;
    if (decoder && convert(decoder.get(), input, output) == 0) return output;
  }
  return std::string(text);
}

}  // namespace kalmia::obs_io
