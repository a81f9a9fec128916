#include "quantities/formula.hpp"

#include <muParser.h>

#include <cmath>

#include "core/error.hpp"
#include "quantities/thermodynamics.hpp"

namespace kalmia {
namespace {

// muParser's own forget a NaN, or keep it, by the order of the arguments.
double least_argument(const double* values, int count) {
  double least = infinity;
  for (int i = 0; i < count; ++i)
    least = values[i] < least || std::isnan(values[i]) ? values[i] : least;
  return least;
}

double greatest_argument(const double* values, int count) {
  double most = -infinity;
  for (int i = 0; i < count; ++i)
    most = values[i] > most || std::isnan(values[i]) ? values[i] : most;
  return most;
}

void define_functions(mu::Parser& parser) {
  using namespace thermodynamics;
  parser.DefineFun("air_temperature", air_temperature);
  parser.DefineFun("air_potential_temperature", air_potential_temperature);
  parser.DefineFun("virtual_temperature", virtual_temperature);
  parser.DefineFun("specific_humidity", specific_humidity);
  parser.DefineFun("mixing_ratio", mixing_ratio);
  parser.DefineFun("vapour_pressure", vapour_pressure);
  parser.DefineFun("saturation_vapour_pressure", saturation_vapour_pressure);
  parser.DefineFun("relative_humidity", relative_humidity);
  parser.DefineFun("dew_point", dew_point);
  parser.DefineFun("sea_potential_temperature", sea_potential_temperature);
  parser.DefineFun("sea_temperature", sea_temperature);
  parser.DefineFun("sea_depth", sea_depth);
  parser.DefineFun("sea_pressure", sea_pressure);
  parser.DefineFun("min", least_argument);
  parser.DefineFun("max", greatest_argument);
  parser.DefineFun(
      "log", +[](double x) { return std::log(x); });  // to base 10 in some versions
  parser.DefineFun(
      "pow", +[](double x, double y) { return std::pow(x, y); });
}

std::string in_plain_words(const mu::ParserError& error) {
  switch (error.GetCode()) {
    case mu::ecUNEXPECTED_EOF:
    case mu::ecEMPTY_EXPRESSION:
      return "it ends too early";
    case mu::ecMISSING_PARENS:
      return "a bracket is not closed";
    case mu::ecTOO_FEW_PARAMS:
      return fmt::format("{} has too few arguments", error.GetToken());
    case mu::ecTOO_MANY_PARAMS:
      return fmt::format("{} has too many arguments", error.GetToken());
    case mu::ecUNEXPECTED_VAR:
    case mu::ecUNEXPECTED_VAL:
    case mu::ecUNEXPECTED_FUN:
      return "an operator is missing";
    case mu::ecMISSING_ELSE_CLAUSE:
    case mu::ecMISPLACED_COLON:
      return "a choice is written as `condition ? a : b`";
    default:
      return error.GetPos() < 0 ? error.GetMsg() : "this sign cannot stand here";
  }
}

}  // namespace

Formula::Formula(const std::string& text, Index arguments)
    : text_(text), arguments_(arguments), parser_(std::make_unique<mu::Parser>()) {
  define_functions(*parser_);
  parser_->DefineConst("_missing", absent);
  for (Index i = 0; i < arguments; ++i) parser_->DefineVar(fmt::format("_{}", i), &arguments_[i]);
  try {
    parser_->SetExpr(text);
  } catch (const mu::ParserError& error) {
    reject("a formula cannot be read: {}", error.GetMsg());
  }
}

Formula::~Formula() = default;

std::optional<Formula::Mistake> Formula::find_mistake() {
  try {
    parser_->Eval();
  } catch (const mu::ParserError& error) {
    return Mistake{in_plain_words(error), error.GetPos()};
  }
  if (parser_->GetNumResults() == 1) return std::nullopt;
  return Mistake{"a comma may only stand between the arguments of a function",
                 Index(text_.rfind(','))};
}

double Formula::evaluate() { return parser_->Eval(); }

std::vector<std::string> Formula::function_names() {
  mu::Parser parser;
  define_functions(parser);
  std::vector<std::string> names;
  for (const auto& [name, function] : parser.GetFunDef()) {
    if (name != "rnd") names.push_back(name);  // no result may depend on the order of the calls
  }
  return names;
}

}  // namespace kalmia
