#include "io/observations/file_part.hpp"

#include <cmath>

#include "core/text.hpp"

namespace kalmia::obs_io {

std::int32_t FilePart::type_number(std::string_view name, const std::filesystem::path& path,
                                   const TypeMeaning& meaning) {
  for (auto found = numbers_.lower_bound(name); found != numbers_.end() && found->first == name;
       ++found) {
    if (meanings[found->second].units == meaning.units) return found->second;
  }
  if (constexpr std::size_t most_units = 100; numbers_.count(name) == most_units) {
    reject("'{}' gives one type more than {} different units. Is columns.units right?",
           path.string(), most_units);
  }
  if (std::ssize(types) == most_types) {
    reject("'{}' has more than the limit of {} observation types. Is columns.variable right?",
           path.string(), most_types);
  }
  types.emplace_back(name);
  meanings.push_back(meaning);
  return numbers_.emplace(name, std::int32_t(types.size() - 1))->second;
}

void FilePart::add_predictions(Record& record, std::span<const double> values) {
  record.has_given_prediction = !values.empty();
  predictions.insert(predictions.end(), values.begin(), values.end());
}

FlagTest FlagTest::up_to(const ReadOptions& options, double worst) {
  FlagTest test(options, {});
  test.worst_ = worst;
  return test;
}

FlagTest::FlagTest(const ReadOptions& options, std::vector<double> usual)
    : accepted_(options.numbers("accept_flags")) {
  if (accepted_.empty()) accepted_ = std::move(usual);
}

FlagTest FlagTest::from_meanings(const std::vector<std::string>& meanings,
                                 const std::vector<double>& values,
                                 const std::vector<double>& masks) {
  const auto has_each = [&](const std::vector<double>& numbers) {
    return numbers.size() == meanings.size() &&
           std::ranges::all_of(numbers, [](double number) { return std::abs(number) < 0x1p62; });
  };
  FlagTest test;
  for (std::size_t i = 0; (has_each(values) || has_each(masks)) && i < meanings.size(); ++i) {
    std::string meaning = "_" + lower_case(meanings[i]) + "_";
    std::ranges::replace_if(
        meaning, [](char c) { return c == '-' || c == '.' || c == '+'; }, '_');
    const auto says = [&](const char* word) { return meaning.find(word) != std::string::npos; };
    // The World Ocean Database names the one good flag, and gives a cause for each of the others.
    if (meaning == "_accepted_" && masks.empty() && values[i] == 0) test.accepted_.push_back(0);
    constexpr std::array faults{
        "_bad_",           "_fail_",          "_failed_",       "_failure_", "_fault_",
        "_reject_",        "_rejected_",      "_invalid_",      "_wrong_",   "_erroneous_",
        "_nonfunctional_", "_outside_valid_", "_out_of_range_", "_unusable_"};
    const bool is_bad = std::ranges::any_of(faults, says) && !says("_not_") && !says("_no_");
    if (!is_bad && !says("_do_not_use_") && !says("_not_good_") && !says("_not_usable_")) continue;
    const std::int64_t mask = has_each(masks) ? std::int64_t(masks[i]) : -1;
    test.bad_.push_back({mask, std::nullopt});
    if (has_each(values)) test.bad_.back().value = std::int64_t(values[i]);
  }
  return test;
}

Status FlagTest::status_of(double flag) const {
  for (const Bits& bits : bad_) {
    if (!(std::abs(flag) < 0x1p62)) break;
    const std::int64_t set = std::int64_t(flag) & bits.mask;
    if (bits.value ? set == *bits.value : set != 0) return Status::flagged;
  }
  const bool passes = accepted_.empty() ? flag <= worst_ : std::ranges::count(accepted_, flag) > 0;
  return passes || std::isnan(flag) ? Status::used : Status::flagged;
}

double MissingCodes::operator()(double number) const {
  // As a float too, which is how files often store it.
  const auto matches = [&](double code) { return number == code || number == double(float(code)); };
  return std::ranges::any_of(codes, matches) ? absent : number;
}

double without_bias(const ReadRequest& request, double value, double bias) {
  return request.missing(value) - (std::isnan(request.missing(bias)) ? 0 : bias);
}

double sd_from_variance(double variance) { return variance < 0 ? variance : std::sqrt(variance); }

}  // namespace kalmia::obs_io
