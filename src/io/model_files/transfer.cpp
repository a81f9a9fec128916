#include "io/model_files/transfer.hpp"

#include <numeric>

#include "io/model_files/encoding.hpp"

namespace kalmia::model_files {
namespace {

std::vector<double> with_gaps(std::vector<double> values, const std::vector<std::uint8_t>& gaps) {
  for (std::size_t i = 0; i < values.size(); ++i) {
    if (gaps[i] != 0) values[i] = absent;
  }
  return values;
}

}  // namespace

std::vector<Index> block_shape(const Variable& variable, const Placement& placement,
                               Index request_bytes) {
  return placement.block_shape(variable.chunk_shape(), std::min(block_bytes, request_bytes) / 8);
}

std::vector<Slab> parts_in(const Slab& block, const std::vector<Slab>& boxes) {
  std::vector<Slab> parts;
  for (const Slab& box : boxes) {
    if (Slab part = overlap(block, box); part.size() > 0) parts.push_back(std::move(part));
  }
  return parts;
}

void for_each_part(const Variable& variable, const FieldOrder& order, Index request_bytes,
                   const std::function<void(const Slab&)>& visit) {
  const std::vector<Slab> boxes = order.placement.boxes(order.columns);
  if (boxes.empty()) return;
  const Slab region = std::accumulate(boxes.begin(), boxes.end(), boxes[0], hull);
  for_each_block(region, block_shape(variable, order.placement, request_bytes),
                 [&](const Slab& block) {
                   for (const Slab& part : parts_in(block, boxes)) visit(part);
                 });
}

Range share_of_columns(const Communicator& comm, const Placement& placement, int rank) {
  return share_of(placement.columns(), comm.size(), rank);
}

bool read_columns(const Variable& variable, const FieldOrder& order, Index request_bytes,
                  double* values, std::uint8_t* is_missing) {
  const Encoding encoding(variable);
  std::vector<char> buffer;
  bool has_extremes = false;
  for_each_part(variable, order, request_bytes, [&](const Slab& slab) {
    const std::vector<Run> runs = order.runs(slab);
    void* stored = values + runs[0].value;
    if (!encoding.is_plain() || !is_dense(runs)) {
      buffer.resize(std::max(std::ssize(buffer), slab.size() * encoding.bytes()));
      stored = buffer.data();
    }
    variable.file->read(variable, slab, stored);
    for (const Run& run : runs) has_extremes |= encoding.decode(stored, run, values, is_missing);
  });
  variable.file->release(variable);
  return has_extremes;
}

bool read_columns(const Variable& variable, const FieldOrder& order, Index request_bytes,
                  float* values, std::uint8_t* is_missing) {
  const Encoding encoding(variable);
  std::vector<char> buffer;
  std::vector<double> line;
  std::vector<std::uint8_t> is_gap;
  bool has_extremes = false;
  for_each_part(variable, order, request_bytes, [&](const Slab& slab) {
    buffer.resize(std::max(std::ssize(buffer), slab.size() * encoding.bytes()));
    variable.file->read(variable, slab, buffer.data());
    for (const Run& run : order.runs(slab)) {
      line.resize(run.count);
      is_gap.assign(run.count, 0);
      has_extremes |= encoding.decode(buffer.data(), {.stored = run.stored, .count = run.count},
                                      line.data(), is_gap.data());
      for (Index i = 0; i < run.count; ++i) {
        values[run.value + i * run.value_step] = float(is_gap[i] != 0 ? absent : line[i]);
        if (is_gap[i] != 0) is_missing[run.row + i * run.row_step] = 1;
      }
    }
  });
  variable.file->release(variable);
  return has_extremes;
}

std::vector<double> read_columns(const Variable& variable, const Placement& placement,
                                 Range columns) {
  std::vector<double> values(columns.size() * placement.size(Axis::z));
  std::vector<std::uint8_t> gaps(values.size());
  read_columns(variable, {placement, columns, 0}, block_bytes, values.data(), gaps.data());
  return with_gaps(std::move(values), gaps);
}

std::vector<double> read_line(const Variable& variable) {
  const Encoding encoding(variable);
  const Index count = variable.whole().size();
  std::vector<char> stored(count * encoding.bytes());
  std::vector<double> values(count);
  std::vector<std::uint8_t> gaps(count);
  if (count == 0) return values;
  variable.file->read(variable, variable.whole(), stored.data());
  encoding.decode(stored.data(), {.count = count}, values.data(), gaps.data());
  return with_gaps(std::move(values), gaps);
}

const Variable& counterpart(const ModelFile& file, const Variable& first) {
  const Variable* variable = file.find(first.name);
  if (variable == nullptr) {
    reject("every member must hold {}, but '{}' does not", first.describe(), file.path().string());
  }
  if (variable->dimensions != first.dimensions) {
    reject(
        "members must have the same dimensions, but {} differs from {}. If these are tiles of one "
        "member, put {{member}} in the pattern where the members' names differ.",
        variable->describe(), first.describe());
  }
  if (file.is_classic() != first.file->is_classic()) {
    reject("members must be all classic or all NetCDF-4, but '{}' and '{}' differ; use nccopy -k",
           first.file->path().string(), file.path().string());
  }
  return *variable;
}

}  // namespace kalmia::model_files
