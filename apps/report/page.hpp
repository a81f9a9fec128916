#pragma once

#include <string>
#include <vector>

namespace kalmia::report {

/// An HTML page that needs nothing outside itself. It escapes and shortens every text that it is
/// given, so callers pass users' names as they are.
class Page {
 public:
  using Row = std::vector<std::string>;

  explicit Page(const std::string& title);

  /// A section that gets no content is left out.
  void section(const std::string& heading) { heading_ = heading; }
  void paragraph(const std::string& text, const char* style = "note");
  void figure(const std::string& title, const std::string& plot, const std::string& caption = "");
  /// The first row is the header.
  void table(const std::vector<Row>& rows, const char* style = "numbers");
  std::string html() const;

 private:
  void add(const std::string& markup);

  std::string title_;
  std::string heading_;
  std::string body_;
};

}  // namespace kalmia::report
