#include "io/observations/netcdf_block.hpp"

#include <netcdf.h>
#include <unistd.h>

#include <cmath>
#include <cstring>

#include "core/text.hpp"
#include "io/model_files/encoding.hpp"
#include "io/observations/text_values.hpp"

namespace kalmia::obs_io {
namespace {

using model_files::Slab;

constexpr Index block_values = 1 << 18;

Index axis_of(const Dimension& dimension, const Frame& frame) {
  const auto found = std::ranges::find(frame, dimension);
  return found == frame.end() ? -1 : found - frame.begin();
}

/// The variable of a CF ragged array that ties the frame's places to those of `dimensions`: each
/// instance's count of places, or each place's instance.
const Variable* ragged_link(const Frame& dimensions, const Frame& frame, const ModelFile& file) {
  if (dimensions.size() != 1 || frame.size() != 1 || dimensions == frame) return nullptr;
  for (const Variable& link : file.variables()) {
    if (link.dimensions == dimensions && link.text("sample_dimension") == frame[0].name)
      return &link;
    if (link.dimensions == frame && link.text("instance_dimension") == dimensions[0].name)
      return &link;
  }
  return nullptr;
}

std::vector<double> read_numbers(const Variable& variable, const Slab& slab) {
  const model_files::Encoding encoding(variable);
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
    texts.push_back(is_named ? meanings[i] : fmt::format("{}", code));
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

/// For each place of a slab, the instance of a ragged array that it belongs to.
std::vector<Index> instances(const Variable& link, const Dimension& instance, const Slab& slab) {
  std::vector<Index> found;
  if (link.dimensions[0] != instance) {
    for (const double index : read_numbers(link, slab)) {
      if (index >= 0 && index < double(instance.length)) found.push_back(Index(index));
    }
  } else {
    const std::vector<double> counts = read_numbers(link, link.whole());
    const auto next_place = [&] { return double(slab.start[0] + std::ssize(found)); };
    double end = 0;
    for (Index i = 0; i < instance.length; ++i) {
      end += counts[i] > 0 ? counts[i] : 0;
      while (next_place() < end && std::ssize(found) < slab.size()) found.push_back(i);
    }
  }
  if (std::ssize(found) != slab.size())
    reject("{} leaves some observations without a profile or station", link.describe());
  return found;
}

std::optional<TimeUnits> date_units(const Variable& time) {
  const std::string calendar = lower_case(time.text("calendar"));
  const bool is_mixed = calendar.empty() || calendar == "standard" || calendar == "gregorian";
  if (!is_mixed && !calendar.ends_with("gregorian")) return {};
  std::optional<TimeUnits> units = parse_time_units(time.text("units"));
  if (units && is_mixed) units->origin = from_mixed_calendar(units->origin);
  return units;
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
         ragged_link(dimensions, frame, file) != nullptr;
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
  if (const Variable* link = ragged_link(dimensions, frame_, *variable.file)) {
    if (dimensions[0].length > frame_[0].length + block_values)
      reject("{} is longer than the observations that it describes", variable.describe());
    const auto source = read(variable, {{0}, {dimensions[0].length}});
    for (const Index i : instances(*link, dimensions[0], slab_)) items.push_back(source[i]);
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

std::vector<char> Block::characters(const Variable* variable) const {
  if (variable != nullptr) return spread(*variable, variable->dimensions, read_characters);
  std::vector<char> blanks(size(), ' ');
  return blanks;
}

std::vector<std::string> Block::texts(const Variable& variable) const {
  return spread(variable, text_dimensions(variable), read_texts);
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

void describe_times(const Variable* time, FilePart& part) {
  if (time == nullptr) return;
  part.has_dates = part.has_seconds = holds_texts(*time) || date_units(*time);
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
