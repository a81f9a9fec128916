#include "io/observations/file_part.hpp"

#include <cmath>

namespace kalmia::obs_io {

std::int32_t FilePart::type_number(std::string_view name, const std::filesystem::path& path) {
  if (const auto found = numbers_.find(name); found != numbers_.end()) return found->second;
  if (std::ssize(types) == most_types) {
    reject("'{}' has more than the limit of {} observation types. Is columns.variable right?",
           path.string(), most_types);
  }
  types.emplace_back(name);
  return numbers_[types.back()] = std::int32_t(types.size() - 1);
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

Status FlagTest::status_of(double flag) const {
  const bool passes = accepted_.empty() ? flag <= worst_ : std::ranges::count(accepted_, flag) > 0;
  return passes || std::isnan(flag) ? Status::used : Status::flagged;
}

double MissingCodes::operator()(double number) const {
  // As a float too, which is how files often store it.
  const auto matches = [&](double code) { return number == code || number == double(float(code)); };
  return std::ranges::any_of(codes, matches) ? absent : number;
}

double sd_from_variance(double variance) { return variance < 0 ? variance : std::sqrt(variance); }

}  // namespace kalmia::obs_io
