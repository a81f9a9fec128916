#include "io/sampling_error_file.hpp"

#include <pnetcdf.h>

#include <algorithm>
#include <cctype>
#include <cmath>
#include <cstdint>
#include <locale>
#include <sstream>
#include <string>

#include "core/error.hpp"
#include "core/files.hpp"
#include "core/streams.hpp"
#include "core/text.hpp"
#include "io/model_files/model_file.hpp"

namespace kalmia {
namespace {

using SamplingRows = std::vector<SamplingErrorTable::Row>;

SamplingRows sampling_rows_of_dart(const std::filesystem::path& path, Index members) {
  const model_files::ModelFile file(path);
  const auto variable = [&](const char* name, int type, std::size_t rank) -> const auto& {
    const model_files::Variable* found = file.find(name);
    if (found == nullptr || found->type != type || found->dimensions.size() != rank ||
        found->whole().size() == 0 || found->whole().size() > 10000000) {
      reject(
          "'{}' is not DART's table of sampling errors, which has int ens_sizes(ens_sizes), and "
          "double true_corr_mean and alpha(ens_sizes, bins): '{}' is absent or differs",
          path.string(), name);
    }
    return *found;
  };
  const auto& size_variable = variable("ens_sizes", NC_INT, 1);
  std::vector<std::int32_t> sizes(size_variable.whole().size());
  file.read(size_variable, size_variable.whole(), sizes.data());
  const Index place = std::ranges::find(sizes, members) - sizes.begin();
  if (place == std::ssize(sizes)) {
    reject(
        "'{}' has no table for {} members. Leave out localization.sampling_error_table, and Kalmia "
        "computes one.",
        path.string(), members);
  }
  const auto& means = variable("true_corr_mean", NC_DOUBLE, 2);
  const auto& alphas = variable("alpha", NC_DOUBLE, 2);
  if (means.dimensions != alphas.dimensions || means.dimensions[0] != size_variable.dimensions[0])
    reject("{} and {} must both be (ens_sizes, bins)", means.describe(), alphas.describe());
  const Index bins = means.dimensions[1].length;
  std::vector<double> mean(bins);
  std::vector<double> alpha(bins);
  file.read(means, {{place, 0}, {1, bins}}, mean.data());
  file.read(alphas, {{place, 0}, {1, bins}}, alpha.data());
  SamplingRows rows;
  for (Index i = 0; i < bins; ++i)
    rows.push_back({double(2 * i + 1) / double(bins) - 1, mean[i], alpha[i]});
  return rows;
}

SamplingRows sampling_rows_of_text(const std::filesystem::path& path, std::string text) {
  std::ranges::replace_if(
      text, [](char c) { return c == ',' || c == ';'; }, ' ');
  std::ranges::replace(text, '\r', '\n');
  Strict<std::istringstream> lines(text);
  SamplingRows rows;
  for (std::string whole; std::getline(lines, whole);) {
    const std::string line(trimmed(whole));
    if (line.empty() || line[0] == '#') continue;
    if (rows.empty() && (line[0] == '"' || std::isalpha(static_cast<unsigned char>(line[0])) != 0))
      continue;
    Strict<std::istringstream> cells(line);
    cells.imbue(std::locale::classic());
    SamplingErrorTable::Row& row = rows.emplace_back();
    if (!(cells >> row.sample_correlation >> row.true_correlation >> row.alpha) || !cells.eof()) {
      reject(
          "row {} of '{}' must be three numbers: the sample correlation, the mean true correlation "
          "and alpha",
          rows.size(), path.string());
    }
  }
  return rows;
}

}  // namespace

SamplingRows read_sampling_error_rows(const std::filesystem::path& path, Index members) {
  const std::string text = read_text_file(path, "table of sampling errors");
  SamplingRows rows = text.starts_with("CDF") || text.starts_with("\x89HDF")
                          ? sampling_rows_of_dart(path, members)
                          : sampling_rows_of_text(path, text);
  double earlier = -infinity;
  for (const auto& [sample, truth_mean, alpha] : rows) {
    if (!(earlier < sample && std::abs(sample) <= 1 && std::abs(truth_mean) <= 1 && alpha >= 0 &&
          alpha <= 1)) {
      reject(
          "in '{}', the sample correlations must rise, both correlations lie in [−1, 1] and alpha "
          "in [0, 1], but one row is {}, {}, {}",
          path.string(), sample, truth_mean, alpha);
    }
    earlier = sample;
  }
  if (rows.empty() || rows.front().sample_correlation > -0.8 || earlier < 0.8)
    reject("the sample correlations in '{}' must reach from −0.8 or less to 0.8 or more",
           path.string());
  std::erase_if(rows, [](const auto& row) { return std::abs(row.sample_correlation) == 1; });
  return rows;
}

}  // namespace kalmia
