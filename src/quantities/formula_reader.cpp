#include "quantities/formula_reader.hpp"

#include <cctype>
#include <charconv>
#include <numbers>

#include "core/text.hpp"
#include "quantities/formula.hpp"

namespace kalmia {
namespace {

/// The functions that muParser cannot evaluate, because they read more than one point.
const std::map<std::string, Quantity::Kind> column_functions{
    {"sum", Quantity::Kind::sum},
    {"cumsum", Quantity::Kind::cumsum},
    {"cumsum_back", Quantity::Kind::cumsum_back},
    {"mid", Quantity::Kind::mid},
    {"diff", Quantity::Kind::diff},
    {"level", Quantity::Kind::level},
    {"z_of", Quantity::Kind::heights},
    {"eastward", Quantity::Kind::eastward},
    {"northward", Quantity::Kind::northward},
};

bool is_in_word(char c) { return std::isalnum(static_cast<unsigned char>(c)) != 0 || c == '_'; }
bool is_in_number(char c) { return (c >= '0' && c <= '9') || c == '.'; }

std::size_t end_of_number(const std::string& text, std::size_t at) {
  while (is_in_number(text[at])) ++at;
  if (text[at] != 'e' && text[at] != 'E') return at;
  std::size_t end = at + (text[at + 1] == '+' || text[at + 1] == '-' ? 2 : 1);
  if (!is_in_number(text[end])) return at;
  while (is_in_number(text[end])) ++end;
  return end;
}

/// The first comma or closing bracket from `at` on that is not inside other brackets.
std::size_t end_of_argument(const std::string& text, std::size_t at, std::size_t end) {
  for (int depth = 0; at < end; ++at) {
    if (depth == 0 && (text[at] == ',' || text[at] == ')')) break;
    depth += text[at] == '(' ? 1 : text[at] == ')' ? -1 : 0;
  }
  return at;
}

}  // namespace

std::vector<std::string> derived_names(const Settings& settings) {
  std::vector<std::string> names;
  for (const std::string& key : settings.names("derived")) {
    const std::string name = key.substr(0, key.rfind('.'));
    if (std::ranges::count(names, name) == 0) names.push_back(name);
  }
  return names;
}

bool is_derived(const Settings& settings, const std::string& name) {
  return settings.has("derived." + name + ".formula");
}

std::string FormulaReader::Text::words() const {
  return std::string(trimmed(std::string_view(whole).substr(begin, end - begin)));
}

std::string FormulaReader::Text::complaint(std::size_t position, const std::string& what) const {
  if (position >= whole.size()) return fmt::format("{}, at its end: {}", origin, what);
  return fmt::format("{}, at character {}: {}", origin, position + 1, what);
}

FormulaReader::FormulaReader(const Layout& layout, const Settings& settings, OtherVariables others,
                             Quantities& quantities)
    : layout_(layout), settings_(settings), others_(std::move(others)), quantities_(quantities) {}

Index FormulaReader::read(const std::string& text, const std::string& origin, Index grid) {
  constexpr std::size_t longest = 4000;  // which also bounds the depth of the recursion
  if (text.size() > longest)
    reject("{} is longer than {} characters; split it into derived fields", origin, longest);
  return expression({text, origin, 0, text.size()}, grid);
}

Index FormulaReader::derived(const std::string& name) {
  if (derived_.contains(name)) return derived_.at(name);
  const std::string key = "derived." + name + ".formula";
  if (const auto first = std::ranges::find(unfinished_, name); first != unfinished_.end()) {
    reject("{} depends on itself: {} → {}", settings_.describe(key),
           join({first, unfinished_.end()}, " → "), name);
  }
  unfinished_.push_back(name);
  try {
    const Index quantity = read(settings_.text(key), settings_.describe(key));
    unfinished_.pop_back();
    return derived_[name] = quantity;
  } catch (const UnsuitableFormula&) {
    unfinished_.pop_back();
    throw;
  }
}

Index FormulaReader::known_name(const std::string& name) {
  const Index field = layout_.find_field(name);
  return field < 0 && is_derived(settings_, name) ? derived(name) : field;
}

Index FormulaReader::other_name(const std::string& name, Index grid) {
  if (others_by_grid_.contains({name, grid})) return others_by_grid_.at({name, grid});
  Index& found = others_by_grid_[{name, grid}] = -1;
  const Index host = grid >= 0 && layout_.grids[grid].mesh ? grid : 0;
  const GridShare& columns = layout_.grids[host];
  if ((name == "latitude" || name == "longitude") && layout_.geometry.is_sphere && columns.mesh) {
    const GridShare copy{columns.mesh, columns.numbers};
    return found = quantities_.add_stored(name, host, 1, [copy, is_x = name == "longitude"] {
      Matrix angles(copy.columns(), 1);
      for (Index c = 0; c < copy.columns(); ++c)
        angles(c, 0) = is_x ? copy.position(c).x : copy.position(c).y;
      return angles;
    });
  }
  if (others_.add) found = others_.add(name, grid);
  if (found < 0 && (name == "pi" || name == "missing")) {
    found = quantities_.add(
        {.kind = Quantity::Kind::formula,
         .name = name,
         .formula = name == "pi" ? fmt::format("{}", std::numbers::pi) : "_missing"});
  }
  return found;
}

void FormulaReader::reject_name(const std::string& name, const Text& text, std::size_t position) {
  std::vector<std::string> names = others_.names ? others_.names() : std::vector<std::string>{};
  for (const auto& more : {layout_.field_names(), derived_names(settings_)})
    names.insert(names.end(), more.begin(), more.end());
  throw UnsuitableFormula(text.complaint(
      position, fmt::format("there is no {} '{}'; the nearest is '{}'",
                            others_.add ? "variable" : "field", name, nearest_word(name, names))));
}

// Each name, and each call of a column function, becomes an operand of what muParser reads.
Index FormulaReader::expression(const Text& text, Index grid) {
  struct Operand {
    std::string name;
    std::size_t position;
    std::optional<Text> arguments;
  };
  const std::string& whole = text.whole;
  std::vector<Operand> operands;
  std::string plain;
  std::vector<std::size_t> positions;  // in the whole, of each character of `plain`
  std::size_t at = text.begin;
  const auto pass = [&](const std::string& part, std::size_t next) {
    plain += part;
    positions.resize(plain.size(), at);
    at = next;
  };
  const auto copy_to = [&](std::size_t next) { pass(whole.substr(at, next - at), next); };
  const auto pass_operand = [&](Operand operand, std::size_t next) {
    auto same = std::ranges::find_if(operands, [&](const Operand& other) {
      return other.name == operand.name && !other.arguments && !operand.arguments;
    });
    const auto number = same - operands.begin();
    if (same == operands.end()) operands.push_back(std::move(operand));
    pass(fmt::format(" _{} ", number), next);
  };
  const auto refuse = [&](std::size_t position, const std::string& what) {
    reject("{}", text.complaint(position, what));
  };

  while (at < text.end) {
    const char c = whole[at];
    if (is_in_number(c)) {
      copy_to(end_of_number(whole, at));
    } else if (c == '`') {
      const std::size_t close = whole.find(c, at + 1);
      if (close >= text.end) refuse(at, "this quote is not closed");
      pass_operand({whole.substr(at + 1, close - at - 1), at, {}}, close + 1);
    } else if (is_in_word(c)) {
      std::size_t end = at;
      while (is_in_word(whole[end])) ++end;
      const std::string word = whole.substr(at, end - at);
      const std::size_t open = whole.find_first_not_of(" \t\n", end);
      if (open >= text.end || whole[open] != '(') {
        pass_operand({word, at, {}}, end);
      } else if (column_functions.contains(word)) {
        std::size_t close = open;
        do close = end_of_argument(whole, close + 1, text.end);
        while (close < text.end && whole[close] == ',');
        if (close == text.end) refuse(open, "this bracket is not closed");
        pass_operand({word, at, Text{whole, text.origin, open + 1, close}}, close + 1);
      } else if (std::vector<std::string> known = Formula::function_names();
                 std::ranges::count(known, word) == 0) {
        for (const auto& [name, kind] : column_functions) known.push_back(name);
        refuse(at, fmt::format("there is no function '{}'; the nearest is '{}'", word,
                               nearest_word(word, known)));
      } else {
        pass(word, open);
      }
    } else if (std::string_view("<>!=").find(c) != std::string::npos && whole[at + 1] == '=') {
      copy_to(at + 2);
    } else {
      if (c == '=') refuse(at, "a formula cannot assign; to compare, write ==");
      if (c == '*' && whole[at + 1] == '*') refuse(at, "a power is written with ^");
      if (c == '"' || !is_ascii(c) || c == '\0') refuse(at, "this sign cannot stand here");
      pass(std::string(1, c == '\n' ? ' ' : c), at + 1);
    }
  }
  if (trimmed(plain).empty()) refuse(text.end, "a value is missing");
  if (const auto mistake = Formula(plain, std::ssize(operands)).find_mistake()) {
    const bool is_inside = mistake->position >= 0 && mistake->position < std::ssize(positions);
    refuse(is_inside ? positions[mistake->position] : text.end, mistake->what);
  }

  // The state's fields come first, since they decide where other variables are wanted.
  Quantity node{.kind = Quantity::Kind::formula, .name = text.words(), .formula = plain};
  for (const Operand& operand : operands)
    node.operands.push_back(operand.arguments ? -1 : known_name(operand.name));
  const auto placed = std::ranges::find_if(
      node.operands, [&](Index known) { return known >= 0 && quantities_[known].grid >= 0; });
  if (placed != node.operands.end()) grid = quantities_[*placed].grid;
  for (std::size_t i = 0; i < operands.size(); ++i) {
    const auto& [name, position, arguments] = operands[i];
    if (node.operands[i] >= 0) continue;
    node.operands[i] = arguments ? call(name, *arguments, grid) : other_name(name, grid);
    if (node.operands[i] < 0) reject_name(name, text, position);
  }
  return trimmed(plain) == "_0" ? node.operands[0] : combine(std::move(node), text);
}

Index FormulaReader::call(const std::string& function, const Text& arguments, Index grid) {
  using enum Quantity::Kind;
  const Quantity::Kind kind = column_functions.at(function);
  std::vector<Text> parts;
  for (std::size_t at = arguments.begin; at <= arguments.end; at = parts.back().end + 1) {
    parts.push_back({arguments.whole, arguments.origin, at,
                     end_of_argument(arguments.whole, at, arguments.end)});
  }
  const auto complaint = [&](const std::string& what) {
    return arguments.complaint(arguments.begin, function + " " + what);
  };
  const bool is_vector = kind == eastward || kind == northward;
  if (const std::size_t wanted = is_vector || kind == level ? 2 : 1; parts.size() != wanted)
    reject("{}", complaint(wanted == 1 ? "takes one argument" : "takes two arguments"));
  const Index operand = expression(parts[0], grid);
  if (is_vector)
    return vector_component(function, arguments, {operand, expression(parts[1], grid)});

  const Quantity of = quantities_[operand];
  if (of.is_at_observation)
    throw UnsuitableFormula(complaint("needs fields that share their columns, and no vectors"));
  Quantity node{.kind = kind,
                .name = fmt::format("{}({})", function, arguments.words()),
                .operands = {operand},
                .levels = kind == sum || kind == level  ? 1
                          : kind == mid || kind == diff ? of.levels - 1
                                                        : of.levels};
  if (node.levels == 0) throw UnsuitableFormula(complaint("needs at least two levels"));
  if (kind == level) {
    const std::string number = parts[1].words();
    const char* end = number.data() + number.size();
    if (std::from_chars(number.data(), end, node.index).ptr != end || node.index == 0)
      reject("{}", complaint("takes a whole number: from 1 for the first, or −1 for the last"));
    if (node.index > of.levels || node.index < -of.levels)
      throw UnsuitableFormula(
          complaint(fmt::format("has only {} levels to choose from", of.levels)));
    node.index += node.index < 0 ? of.levels : -1;
  }
  node.grid = grid_with_levels(of.grid, node.levels);
  if (kind == heights) {
    if (of.kind != field || !layout_.grids[of.grid].has_heights)
      throw UnsuitableFormula(complaint("takes an analysed field that has a vertical coordinate"));
    node.operands.clear();
  }
  return quantities_.add(std::move(node));
}

Index FormulaReader::vector_component(const std::string& function, const Text& text,
                                      std::vector<Index> parts) {
  const Index grid = quantities_[parts[0]].grid;
  if (grid < 0 || !layout_.grids[grid].mesh || !layout_.grids[grid].mesh->is_structured()) {
    throw UnsuitableFormula(text.complaint(
        text.begin, function + " needs a grid with an x and a y axis; on any other, write the "
                               "rotation with the angle that the model stores"));
  }
  return combine({.kind = column_functions.at(function),
                  .name = fmt::format("{}({})", function, text.words()),
                  .operands = std::move(parts),
                  .is_at_observation = true},
                 text);
}

Index FormulaReader::grid_with_levels(Index grid, Index levels) const {
  if (grid < 0 || layout_.grids[grid].levels == levels) return grid;
  for (Index other = 0; other < std::ssize(layout_.grids); ++other) {
    const GridShare& candidate = layout_.grids[other];
    if (quantities_.share_columns(grid, other) && candidate.levels == levels &&
        (levels > 1 || candidate.is_surface))
      return other;
  }
  return grid;
}

Index FormulaReader::combine(Quantity node, const Text& text) {
  const Quantity* deepest = nullptr;
  for (const Index number : node.operands) {
    const Quantity& operand = quantities_[number];
    if (deepest != nullptr && operand.levels > 1 && operand.levels != deepest->levels) {
      throw UnsuitableFormula(text.complaint(
          text.begin,
          fmt::format("{} has {} levels and {} has {}; mid() goes from interfaces to layers",
                      deepest->name, deepest->levels, operand.name, operand.levels)));
    }
    if (operand.levels > 1) deepest = &operand;
    node.is_at_observation |= operand.is_at_observation;
    if (operand.grid < 0) continue;
    if (node.grid >= 0 && !quantities_.share_columns(node.grid, operand.grid))
      node.is_at_observation = true;
    if (node.grid < 0 || (operand.levels > 1 && layout_.grids[node.grid].levels != operand.levels))
      node.grid = operand.grid;
  }
  node.levels = deepest != nullptr ? deepest->levels : 1;
  node.grid = grid_with_levels(node.grid, node.levels);
  return quantities_.add(std::move(node));
}

Index FormulaReader::on_levels(Index quantity, Index levels) {
  const Quantity given = quantities_[quantity];
  if (given.is_at_observation || given.levels == 1 || std::abs(given.levels - levels) > 1)
    return -1;
  if (given.levels == levels) return quantity;
  return quantities_.add(
      {.kind = given.levels > levels ? Quantity::Kind::mid : Quantity::Kind::interfaces,
       .name = given.name,
       .operands = {quantity},
       .grid = grid_with_levels(given.grid, levels),
       .levels = levels});
}

}  // namespace kalmia
