#include "parallel/members.hpp"

#include "linalg/moments.hpp"

namespace kalmia {

Ensemble copy_of(const Ensemble& ensemble) {
  Ensemble copy;
  ensemble.layout->comm.agree([&] { copy = ensemble; });
  return copy;
}

std::vector<double> means_of(const Ensemble& ensemble) {
  std::vector<double> means(ensemble.values.rows());
  for (const Range rows : in_pieces({{0, ensemble.values.rows()}}, 512))
    row_means(ensemble.values, rows, ensemble.members, &means[rows.begin]);
  return means;
}

std::array<double, 2> error_and_spread(const Ensemble& ensemble, const Matrix& given_variances) {
  constexpr Index piece_rows = 256;
  const Layout& layout = *ensemble.layout;
  std::array<ExactSum, 3> sums;
  auto& [errors, variances, count] = sums;
  std::array<double, piece_rows> means{};
  std::array<double, piece_rows> row_variance{};
  for (const Range rows : in_pieces(layout.analysed_rows(), piece_rows)) {
    row_means(ensemble.values, rows, ensemble.members, means.data());
    row_variances(ensemble.values, rows, ensemble.members, means.data(), row_variance.data());
    for (Index i = 0; i < rows.size(); ++i) {
      errors += square(means[i] - ensemble.values(rows.begin + i, ensemble.members));
      variances +=
          given_variances.size() > 0 ? given_variances(rows.begin + i, 0) : row_variance[i];
    }
    count += double(rows.size());
  }
  layout.comm.reduce(sums);
  return {std::sqrt(errors.value() / count.value()), std::sqrt(variances.value() / count.value())};
}

void require_finite(const Ensemble& ensemble, const std::string& culprit) {
  const Layout& layout = *ensemble.layout;
  layout.comm.agree([&] {
    for (const Field& field : layout.fields) {
      const Range rows = layout.rows_of(field);
      for (Index member = 0; member < ensemble.members; ++member) {
        for (Index row = rows.begin; row < rows.end; ++row) {
          if (std::isfinite(ensemble.values(row, member)) || layout.is_missing[row] != 0) continue;
          const GridShare& grid = layout.grid_of(field);
          fail(
              "{} left {} in field '{}' of member {}, at level {} of column {}. Mask the points "
              "that hold no value.",
              culprit, ensemble.values(row, member), field.name, member,
              (row - rows.begin) / grid.columns(),
              grid.numbers[(row - rows.begin) % grid.columns()]);
        }
      }
    }
  });
}

}  // namespace kalmia
