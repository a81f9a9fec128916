#include "parallel/ensemble.hpp"

namespace kalmia {

void Layout::add_field(Field field) {
  field.first_row = rows();
  is_missing.resize(rows() + grid_of(field).points());
  fields.push_back(std::move(field));
}

Index Layout::find_field(const std::string& name) const {
  const auto found = std::ranges::find(fields, name, &Field::name);
  return found == fields.end() ? -1 : found - fields.begin();
}

std::vector<std::string> Layout::field_names() const {
  std::vector<std::string> names;
  names.reserve(fields.size());
  for (const Field& field : fields) names.push_back(field.name);
  return names;
}

std::vector<Range> Layout::analysed_rows() const {
  std::vector<Range> runs;
  const auto first = is_missing.begin();
  for (const Field& field : fields) {
    if (field.role != Role::analysed) continue;
    const auto end = first + rows_of(field).end;
    for (auto run = std::find(first + field.first_row, end, 0); run != end;) {
      const auto gap = std::find(run, end, 1);
      runs.push_back({run - first, gap - first});
      run = std::find(gap, end, 0);
    }
  }
  return runs;
}

std::vector<Index> Layout::global_rows() const {
  std::vector<Index> numbers;
  numbers.reserve(rows());
  Index first = 0;
  for (const Field& field : fields) {
    const GridShare& grid = grid_of(field);
    for (Index level = 0; level < grid.levels; ++level, first += grid.global_columns()) {
      for (const Index column : grid.numbers) numbers.push_back(first + column);
    }
  }
  for (const Range words : carried_words) {
    for (Index word = words.begin; word < words.end; ++word) numbers.push_back(first + word);
  }
  return numbers;
}

Index Layout::global_size() const {
  Index size = 0;
  for (const Field& field : fields) size += grid_of(field).global_columns() * grid_of(field).levels;
  return size;
}

Ensemble Ensemble::in_single_precision(std::shared_ptr<const Layout> rows, Index member_count) {
  Ensemble ensemble;
  ensemble.singles = Matrix(1 + rows->rows() / 2, member_count);
  ensemble.layout = std::move(rows);
  ensemble.members = member_count;
  return ensemble;
}

}  // namespace kalmia
