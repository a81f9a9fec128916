#include "io/observations/netcdf_block.hpp"

#include <netcdf.h>
#include <unistd.h>

#include <cmath>
#include <cstring>

#include "core/text.hpp"
#include "io/model_files/encoding.hpp"
#include "io/observations/line_reader.hpp"
#include "io/observations/ragged_arrays.hpp"
#include "io/observations/text_values.hpp"
#include "quantities/units.hpp"

namespace kalmia::obs_io {
namespace {

using model_files::Slab;

constexpr Index block_values = 1 << 18;

Index axis_of(const Dimension& dimension, const Frame& frame) {
  const auto found = std::ranges::find(frame, dimension);
  return found == frame.end() ? -1 : found - frame.begin();
}

std::optional<RaggedPath> ragged_path(const Frame& dimensions, const Frame& frame,
                                      const ModelFile& file) {
  if (dimensions.size() != 1 || frame.size() != 1 || dimensions == frame) return {};
  return RaggedPath::find(file, frame[0], dimensions[0]);
}

std::vector<char> read_characters(const Variable& variable, const Slab& slab) {
  if (variable.type != NC_CHAR) reject("{} must hold characters", variable.describe());
  std::vector<char> characters(slab.size());
  if (!characters.empty()) variable.file->read(variable, slab, characters.data());
  return characters;
}

std::vector<std::string> read_names_of_codes(const Variable& variable, const Slab& slab) {
  const std::vector<double> codes = variable.numbers("flag_values");
  const std::vector<std::string> meanings = variable.words("flag_meanings");
  std::vector<std::string> texts;
  for (const double code : read_numbers(variable, slab)) {
    const std::size_t i = std::ranges::find(codes, code) - codes.begin();
    const bool is_named = i < std::min(codes.size(), meanings.size());
    const bool is_whole = code == std::floor(code) && std::abs(code) < 0x1p62;
    texts.push_back(is_named   ? meanings[i]
                    : is_whole ? std::to_string(Index(code))
                               : fmt::format("{}", code));
  }
  return texts;
}

std::vector<std::string> read_texts(const Variable& variable, Slab slab) {
  if (!holds_texts(variable)) return read_names_of_codes(variable, slab);
  if (variable.type == NC_STRING) {
    std::vector<std::string> strings = variable.file->read_strings(variable, slab);
    for (std::string& text : strings) text = std::string(trimmed(text));
    return strings;
  }
  std::vector<std::string> texts(slab.size());
  const Index width = variable.dimensions.empty() ? 1 : variable.dimensions.back().length;
  if (width > most_text_bytes)
    reject("{} has texts longer than the limit of {}", variable.describe(), most_text_bytes);
  slab.start.push_back(0);
  slab.count.push_back(width);
  const std::vector<char> characters = read_characters(variable, slab);
  for (Index i = 0; width > 0 && i < std::ssize(texts); ++i) {
    const char* text = characters.data() + i * width;
    texts[i] = trimmed({text, strnlen(text, width)});
  }
  return texts;
}

std::optional<TimeUnits> date_units(const Variable& time) {
  std::string units = time.text("units");
  // NEMO's feedback files have "days since JULD_REFERENCE", which is a variable.
  const std::size_t last_word = units.rfind(' ') + 1;
  const Variable* origin = time.file->find(units.substr(last_word));
  if (origin != nullptr && holds_texts(*origin) && text_dimensions(*origin).empty())
    units = units.substr(0, last_word) + read_texts(*origin, {}).front();
  return parse_time_units(units, time.text("calendar"));
}

template <class Item>
Item missing_item() {
  if constexpr (std::is_same_v<Item, double>) return absent;
  return {};
}

/// A compressed file can declare far more than it stores.
void check_size(const ReadRequest& request, double values) {
  const double memory = double(sysconf(_SC_PHYS_PAGES)) * double(sysconf(_SC_PAGESIZE));
  if (values > double(most_observations)) {
    reject("'{}' declares {:.0f} values, more than the limit of {}", request.path.string(), values,
           most_observations);
  }
  if (values / double(request.parts) * sizeof(Record) > memory) {
    reject(
        "'{}' declares {:.0f} values, too many for the memory of {} ranks. Use more nodes, or "
        "cut the file down.",
        request.path.string(), values, request.parts);
  }
}

}  // namespace

std::vector<double> read_numbers(const Variable& variable, const Slab& slab) {
  model_files::Encoding encoding(variable);
  // A flag outside the valid range must not pass as a missing one. That encoding has no range.
  if (!variable.text("flag_meanings").empty()) encoding = encoding.of_increments();
  std::vector<double> stored(slab.size());  // no type is wider
  std::vector<double> values(slab.size());
  std::vector<std::uint8_t> is_missing(slab.size());
  variable.file->read(variable, slab, stored.data());
  encoding.decode(stored.data(), {.count = slab.size()}, values.data(), is_missing.data());

  for (std::size_t i = 0; i < values.size(); ++i) {
    if (is_missing[i] != 0) values[i] = absent;
  }
  return values;
}

TypeMeaning meaning_of(const Variable& values, const Variable* errors) {
  // CF 3.1.2: some statistics of a temperature are differences.
  const std::vector<std::string> methods = values.words("cell_methods");
  const bool is_spread = std::ranges::any_of(methods, [](const std::string& method) {
    return method == "standard_deviation" || method == "range" || method.starts_with("anomaly");
  });
  return {.units = as_utf8(values.text("units")),
          .standard_name = as_utf8(values.text("standard_name")),
          .error_units = errors != nullptr ? as_utf8(errors->text("units")) : "",
          .is_difference =
              is_spread || values.text("units_metadata").find("difference") != std::string::npos};
}

ZMeaning z_meaning_of(const ReadRequest& request, const Variable& z) {
  const std::string name = z.short_name();
  return z_meaning_of(request, name.substr(0, name.find('@')), z.text("units"),
                      z.text("standard_name"), z.text("positive"));
}

void describe_positions(const ReadRequest& request, const std::array<const Variable*, 3>& axes,
                        FilePart& part) {
  for (std::size_t axis = 0; axis < part.axis_units.size(); ++axis) {
    if (axes[axis] != nullptr) part.axis_units[axis] = axes[axis]->text("units");
  }
  if (axes[2] != nullptr) part.z = z_meaning_of(request, *axes[2]);
}

bool holds_texts(const Variable& variable) {
  return variable.type == NC_CHAR || variable.type == NC_STRING;
}

Frame text_dimensions(const Variable& variable) {
  Frame dimensions = variable.dimensions;
  if (variable.type == NC_CHAR && !dimensions.empty()) dimensions.pop_back();
  return dimensions;
}

bool fits(const Frame& dimensions, const Frame& frame, const ModelFile& file) {
  const auto is_shared = [&](const Dimension& dimension) {
    return dimension.length == 1 || axis_of(dimension, frame) >= 0;
  };
  return std::ranges::all_of(dimensions, is_shared) ||
         ragged_path(dimensions, frame, file).has_value();
}

Block Block::widened(const Dimension& dimension) const {
  Block wide = *this;
  wide.frame_.push_back(dimension);
  wide.slab_.start.push_back(0);
  wide.slab_.count.push_back(dimension.length);
  return wide;
}

template <class Read>
auto Block::spread(const Variable& variable, const Frame& dimensions, Read read) const {
  decltype(read(variable, slab_)) items;
  if (size() == 0) return items;
  if (dimensions == frame_) return read(variable, slab_);
  if (!fits(dimensions, frame_, *variable.file))
    reject("{} does not have the dimensions of the observed values", variable.describe());
  items.reserve(size());
  if (const auto path = ragged_path(dimensions, frame_, *variable.file)) {
    const std::vector<Index> places = path->follow({slab_.start[0], slab_.start[0] + size()});
    const Range span = span_of(places, variable);
    const auto source = span.size() > 0 ? read(variable, {{span.begin}, {span.size()}}) : items;
    for (const Index i : places)
      items.push_back(i < 0 ? missing_item<typename decltype(items)::value_type>()
                            : source[i - span.begin]);
    return items;
  }
  Slab own{std::vector<Index>(dimensions.size(), 0), std::vector<Index>(dimensions.size(), 1)};
  std::vector<Index> steps(frame_.size());
  for (Index d = std::ssize(dimensions) - 1, step = 1; d >= 0; step *= own.count[d--]) {
    const Index axis = axis_of(dimensions[d], frame_);
    if (axis < 0) continue;
    own.start[d] = slab_.start[axis];
    own.count[d] = slab_.count[axis];
    steps[axis] += step;
  }
  const auto source = read(variable, own);
  for (Index place = 0, places = size(); place < places; ++place) {
    Index at = 0;
    for (Index axis = std::ssize(frame_) - 1, left = place; axis >= 0; left /= slab_.count[axis--])
      at += left % slab_.count[axis] * steps[axis];
    items.push_back(source[at]);
  }
  return items;
}

std::vector<double> Block::numbers(const Variable* variable) const {
  if (variable != nullptr && variable->type != NC_CHAR)
    return spread(*variable, variable->dimensions, read_numbers);
  std::vector<double> digits(size());
  std::ranges::transform(characters(variable), digits.begin(),
                         [](char c) { return c == ' ' || c == '\0' ? absent : c - '0'; });
  return digits;
}

std::vector<double> Block::times(const Variable* variable, const MissingCodes& missing) const {
  if (variable == nullptr) return numbers(variable);
  std::vector<double> times;
  if (!holds_texts(*variable)) {
    times = numbers(variable);
    if (const auto units = date_units(*variable)) {
      for (double& time : times) time = units->origin + units->seconds * missing(time);
    }
    return times;
  }
  for (const std::string& text : texts(*variable)) {
    const auto date = parse_date(text);
    if (!date && !means_missing(text)) {
      reject("{} holds '{}', which is not a date such as 2024-02-01T12:00:00Z",
             variable->describe(), shown(text));
    }
    times.push_back(date.value_or(absent));
  }
  return times;
}

std::vector<double> Block::metres(const Variable* variable, const MissingCodes& missing) const {
  std::vector<double> lengths = numbers(variable);
  if (variable == nullptr) return lengths;
  const UnitConversion to_metres =
      unit_conversion(variable->text("units"), "m").value_or(UnitConversion{});
  for (double& length : lengths) length = to_metres(missing(length));
  return lengths;
}

std::vector<char> Block::characters(const Variable* variable) const {
  if (variable != nullptr) return spread(*variable, variable->dimensions, read_characters);
  std::vector<char> blanks(size(), ' ');
  return blanks;
}

std::vector<std::string> Block::texts(const Variable& variable) const {
  return spread(variable, text_dimensions(variable), read_texts);
}

std::vector<FlagVariable> configured_flags(const ModelFile& file, const ReadRequest& request) {
  std::vector<FlagVariable> flags;
  for (const std::string& name : request.options.names("flags")) {
    const Variable* variable = file.find(name);
    if (variable == nullptr)
      reject("flags.{} is set, but '{}' has no such variable", name, request.path.string());
    flags.push_back({variable, FlagTest(request.options.numbers("flags." + name))});
  }
  return flags;
}

std::vector<bool> passes_flags(const Block& block, const std::vector<FlagVariable>& flags) {
  std::vector<bool> passes(block.size(), true);
  for (const FlagVariable& flag : flags) {
    if (!flag.test.is_on()) continue;
    const std::vector<double> values = block.numbers(flag.variable);
    for (std::size_t i = 0; i < passes.size(); ++i) {
      const bool is_unwritten = flag.variable->type == NC_BYTE && values[i] == NC_FILL_BYTE;
      if (!is_unwritten && flag.test.status_of(values[i]) != Status::used) passes[i] = false;
    }
  }
  return passes;
}

void for_each_block(const ReadRequest& request, const Frame& frame, Index width,
                    const std::function<void(const Block&)>& visit) {
  Slab whole{std::vector<Index>(frame.size()), {}};
  double values = double(std::max<Index>(width, 1));
  for (const Dimension& dimension : frame) {
    whole.count.push_back(dimension.length);
    values *= double(dimension.length);
  }
  check_size(request, values);
  if (values == 0) return;
  const Range share = request.share(whole.size());
  Index room = std::min(block_values / std::max<Index>(width, 1), whole.size() / request.parts);
  std::vector<Index> shape(frame.size());
  for (Index axis = std::ssize(frame) - 1; axis >= 0; room /= frame[axis--].length)
    shape[axis] = std::clamp<Index>(room, 1, frame[axis].length);
  Index first = 0;
  model_files::for_each_block(whole, shape, [&](const Slab& slab) {
    if (share.contains(first + slab.size() / 2)) visit(Block(frame, slab));
    first += slab.size();
  });
}

bool holds_dates(const Variable& time) { return holds_texts(time) || date_units(time); }

void describe_times(const Variable* time, FilePart& part) {
  if (time == nullptr) return;
  part.has_dates = part.has_seconds = part.needs_dates = holds_dates(*time);
  part.time_units = time->text("units");
  if (part.has_dates || lower_case(time->text("units")).find("since") == std::string::npos) return;
  part.warnings.push_back(
      fmt::format("{} is in '{}', which gives no Gregorian dates. Its numbers are taken as model "
                  "time.",
                  time->describe(), shown(time->text("units") + " " + time->text("calendar"))));
}

FilePart read_netcdf(const ReadRequest& request) {
  const ModelFile file(request.path);
  const auto is_ioda = [](const Variable& variable) {
    return variable.name.starts_with("ObsValue/") || variable.name.ends_with("@ObsValue");
  };
  if (std::ranges::any_of(file.variables(), is_ioda)) return read_ioda(file, request);
  const bool is_argo = file.find("JULD") != nullptr &&
                       (file.find("PRES_QC") != nullptr || file.find("DATA_MODE") != nullptr) &&
                       file.find("PRES") != nullptr;
  return is_argo ? read_argo(file, request) : read_plain_netcdf(file, request);
}

}  // namespace kalmia::obs_io
