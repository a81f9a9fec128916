#include "io/model_files/aligned.hpp"

#include "io/model_files/conventions.hpp"
#include "io/model_files/encoding.hpp"
#include "io/model_files/transfer.hpp"

namespace kalmia::model_files {

bool Aligned::spans(int dimension) const {
  return std::ranges::find(dimensions, dimension) != dimensions.end();
}

Placement Aligned::placement(const Placement& field, Index member) const {
  Placement own;
  for (const int d : dimensions) {
    const bool is_member = d >= 0 && field.axes[d] == Axis::member;
    const bool is_shared = d >= 0 && !is_member;
    own.axes.push_back(is_shared ? field.axes[d] : Axis::fixed);
    own.whole.count.push_back(is_shared ? field.whole.count[d] : 1);
    own.whole.start.push_back(is_shared ? field.whole.start[d] : 0);
    if (is_member) own.whole.start.back() = member;
  }
  return own;
}

bool Aligned::varies_by_column(const Placement& field) const {
  const Placement own = placement(field);
  return own.has(Axis::x) || own.has(Axis::y) || own.has(Axis::panel);
}

std::vector<double> Aligned::read(const Placement& field) const {
  const Placement own = placement(field);
  return read_columns(*variable, own, {0, own.columns()});
}

std::vector<double> Aligned::sample(const Placement& field, Range columns, Index member) const {
  const Placement own = placement(field, member);
  if (own.columns() == field.columns()) return read_columns(*variable, own, columns);
  const std::vector<double> all = read_columns(*variable, own, {0, own.columns()});
  std::vector<double> values;
  for (Index level = 0; level < own.size(Axis::z); ++level) {
    for (Index column = columns.begin; column < columns.end; ++column) {
      const Index i = own.has(Axis::x) ? column % field.size(Axis::x) : 0;
      const Index j = own.has(Axis::y) ? column / field.size(Axis::x) % field.size(Axis::y) : 0;
      const Index k = own.has(Axis::panel) ? column / field.size(Axis::x) / field.size(Axis::y) : 0;
      values.push_back(
          all[i + own.size(Axis::x) * (j + own.size(Axis::y) * k) + own.columns() * level]);
    }
  }
  return values;
}

Aligned align(const Variable* variable, const Variable& field, std::vector<int> free, int spare) {
  if (variable == nullptr || !holds_numbers(*variable)) return {};
  const std::vector<Dimension>& own = variable->dimensions;
  Aligned aligned{variable, std::vector<int>(own.size(), -1)};
  for (std::size_t d = 0; d < own.size(); ++d) {
    if (own[d].length == 0) return {};
    for (int f = 0; f < std::ssize(field.dimensions) && aligned.dimensions[d] < 0; ++f) {
      if (field.dimensions[f] == own[d] && !aligned.spans(f)) aligned.dimensions[d] = f;
    }
  }
  if (variable->file == field.file) free.clear();
  for (Index d = std::ssize(own) - 1; d >= 0; --d) {
    if (aligned.dimensions[d] >= 0 || own[d].length == 1) continue;
    if (meaning_of(own[d], *variable) == Meaning::time) continue;
    const auto match = std::find_if(free.rbegin(), free.rend(), [&](int f) {
      return field.dimensions[f].length == own[d].length && !aligned.spans(f);
    });
    if (match != free.rend()) {
      aligned.dimensions[d] = *match;
    } else if (--spare < 0) {
      return {};
    }
  }
  return aligned;
}

}  // namespace kalmia::model_files
