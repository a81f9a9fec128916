#include "apps/report/page.hpp"

#include <fmt/format.h>

#include <utility>

#include "apps/report/canvas.hpp"
#include "apps/svg.hpp"

namespace kalmia::report {
namespace {

constexpr const char* style_sheet = R"(
body { font: 15px/1.45 system-ui, sans-serif; color: #1c2430; background: #fff; max-width: 1140px;
       margin: 0 auto; padding: 12px 24px 48px; overflow-wrap: anywhere; }
h1 { font-size: 26px; margin: 12px 0; }
main { display: grid; grid-template-columns: repeat(auto-fill, minmax(min(440px, 100%), 1fr)); gap: 14px 28px; }
main > :not(figure) { grid-column: 1 / -1; margin: 0; }
main > h2 { font-size: 19px; padding-top: 14px; border-bottom: 1px solid #ccd3dc; }
figure, h3 { margin: 0; font-size: 15px; }
figcaption, .note { color: #55606e; font-size: 13px; }
image { image-rendering: pixelated; }
.warning, .healthy { padding: 8px 14px; border-left: 4px solid #d55e00; background: #fdf0e6; }
.healthy { border-color: #009e73; background: #e9f7f2; }
.numbers, .texts { overflow-x: auto; }
table { border-collapse: collapse; font-size: 14px; font-variant-numeric: tabular-nums; }
th, td { padding: 3px 18px 3px 0; text-align: left; border-bottom: 1px solid #e4e8ed; }
.numbers table { overflow-wrap: normal; }
.numbers :is(th, td) + * { text-align: right; }
)";

std::string safe(const std::string& text) { return svg::escaped(shortened(text, 600)); }

}  // namespace

Page::Page(const std::string& title) : title_(safe(title)) {}

void Page::add(const std::string& markup) {
  if (!heading_.empty()) body_ += fmt::format("<h2>{}</h2>\n", safe(std::exchange(heading_, "")));
  body_ += markup;
}

void Page::paragraph(const std::string& text, const char* style) {
  add(fmt::format("<p class='{}'>{}</p>\n", style, safe(text)));
}

void Page::figure(const std::string& title, const std::string& plot, const std::string& caption) {
  add(fmt::format("<figure><h3>{}</h3>\n{}<figcaption>{}</figcaption></figure>\n", safe(title),
                  plot, safe(caption)));
}

void Page::table(const std::vector<Row>& rows, const char* style) {
  constexpr std::size_t most_bytes = 100'000;
  if (rows.size() < 2) return;
  std::string markup;
  std::size_t done = 0;
  for (; done < rows.size() && markup.size() < most_bytes; ++done) {
    markup += "<tr>";
    for (const std::string& cell : rows[done])
      markup += fmt::format("<{0}>{1}</{0}>", done == 0 ? "th" : "td", safe(cell));
    markup += "</tr>\n";
  }
  add(fmt::format("<div class='{}'><table>\n{}</table></div>\n", style, markup));
  if (done < rows.size())
    paragraph(fmt::format("{} more rows are in summary.json.", rows.size() - done));
}

std::string Page::html() const {
  return fmt::format(
      "<!DOCTYPE html>\n<html lang='en'><head><meta charset='utf-8'>\n"
      "<meta http-equiv='Content-Security-Policy' content=\"default-src 'none'; "
      "style-src 'unsafe-inline'; img-src data:\">\n"
      "<meta name='viewport' content='width=device-width, initial-scale=1'>\n"
      "<link rel='icon' href='data:,'><title>{0}</title>\n<style>{1}</style></head>\n"
      "<body><h1>{0}</h1><main>\n{2}</main></body></html>\n",
      title_, style_sheet, body_);
}

}  // namespace kalmia::report
