#include "filters/local/strided.hpp"

#include "core/threads.hpp"

namespace kalmia {
namespace {

/// The lattice has every stride-th column along each axis, and the last.
Stencil corners_of(const Block& block, Index column, Index stride) {
  const auto [nx, ny] = block.grid().mesh->shape();
  const auto between = [&](Index i, Index size) {
    const Index lower = i / stride * stride;
    const Index upper = std::min(lower + stride, size - 1);
    return std::tuple{lower, upper, upper > lower ? double(i - lower) / double(upper - lower) : 0};
  };
  const auto [west, east, x] = between(block.grid().numbers[column] % nx, nx);
  const auto [south, north, y] = between(block.grid().numbers[column] / nx, ny);
  Stencil stencil;
  stencil.add(west + nx * south, (1 - x) * (1 - y));
  stencil.add(east + nx * south, x * (1 - y));
  stencil.add(west + nx * north, (1 - x) * y);
  stencil.add(east + nx * north, x * y);
  return stencil;
}

/// The analysis of an identity matrix, less that matrix: [member][level × N + prior member], then
/// a row of the levels' observation counts.
Matrix transform_at(const Block& block, Index number, Worker& worker) {
  const Index n = block.members();
  Matrix transform(padded(block.levels() * n), n + 3);
  const Panel values{transform.data(), transform.rows()};
  const auto add_identity = [&](double factor) {
    for (Index row = 0; row < block.levels() * n; ++row) values[row % n][row] += factor;
  };
  double* const heights = values[n + 1];
  for (Index level = 0; level < block.levels(); ++level) heights[level] = block.height(0, level);
  const Position position = block.grid().mesh->position(number);
  add_identity(1);
  if (worker.update->find_observations({&position, 1}, block.allowed_types())) {
    worker.update->analyse(
        {{values, block.levels() * n, values[n + 2]}, block.levels(), heights, values[n]});
  }
  add_identity(-1);
  return transform;
}

class Applier {
 public:
  void apply(const Column& column, Index n, const Stencil& corners,
             const std::map<Index, Matrix>& transforms) {
    static const Kernels& kernels = best_kernels();
    const Index rows = column.state.rows / column.levels;
    const Panel anomalies = scratch_panel(state_, 2 * n + 1, rows + 1);
    const Panel result{anomalies[n], anomalies.stride};
    double* const means = anomalies[2 * n];
    const Panel blend = scratch_panel(blend_, n, n);
    std::array<const Matrix*, 4> parts{};
    for (int c = 0; c < corners.size; ++c) parts[c] = &transforms.at(corners.columns[c]);
    for (Index level = 0; level < column.levels; ++level) {
      std::array<const double*, 4> terms{};
      for (int c = 0; c < corners.size; ++c) {
        terms[c] = parts[c]->data() + level * n;
        column.counts[level] = std::max(column.counts[level], (*parts[c])(level, n));
      }
      if (column.counts[level] == 0) continue;
      kernels.blend(terms.data(), parts[0]->rows(), corners.weights.data(), corners.size, n, blend);
      const Panel values{column.state.values.data + level * rows, column.state.values.stride};
      kernels.centre(values, n, rows, means, anomalies);
      std::copy_n(anomalies.data, n * anomalies.stride, result.data);
      kernels.multiply({blend.data, blend.stride, 1}, n, n, anomalies, rows, result, true);
      for (Index row = 0; row < rows; ++row) {
        if (column.state.is_missing[level * rows + row] != 0) means[row] = absent;
      }
      kernels.restore(result, means, n, rows, values);
    }
  }

 private:
  Matrix state_, blend_;
};

}  // namespace

bool can_stride(const Block& block) {
  const GridShare& grid = block.grid();
  return grid.mesh && grid.mesh->is_structured() && !(grid.heights_vary && block.is_by_level());
}

std::vector<Position> lattice_positions(const Block& block, Index stride) {
  std::vector<Position> positions;
  for (Index column = 0; column < block.grid().columns(); ++column) {
    const Stencil corners = corners_of(block, column, stride);
    for (int c = 0; c < corners.size; ++c)
      positions.push_back(block.grid().mesh->position(corners.columns[c]));
  }
  return positions;
}

void analyse_strided(const Block& block, Index stride, Workers& workers) {
  const int threads = workers.threads();
  const Index nx = block.grid().mesh->shape()[0];
  std::map<Index, std::vector<Range>> bands;  // of jobs, by the lattice row below them
  for (Index column = 0; column < block.grid().columns(); ++column) {
    if (!block.is_live(column)) continue;
    std::vector<Range>& jobs = bands[block.grid().numbers[column] / nx / stride * stride];
    if (jobs.empty() || jobs.back().end != column || jobs.back().size() == block.buffer_columns())
      jobs.push_back({column, column});
    ++jobs.back().end;
  }
  std::map<Index, Matrix> transforms;
  std::vector<Applier> appliers(threads);
  for (const auto& band : bands) {
    const std::vector<Range>& jobs = band.second;
    transforms.erase(transforms.begin(), transforms.lower_bound(band.first * nx));
    std::vector<Index> wanted;
    for (const Range job : jobs) {
      for (Index column = job.begin; column < job.end; ++column) {
        const Stencil corners = corners_of(block, column, stride);
        for (int c = 0; c < corners.size; ++c) {
          if (transforms.try_emplace(corners.columns[c]).second)
            wanted.push_back(corners.columns[c]);
        }
      }
    }
    for_each_in_parallel(std::ssize(wanted), threads, [&](Index i, int thread) {
      transforms.at(wanted[i]) = transform_at(block, wanted[i], workers[thread]);
    });
    for_each_in_parallel(std::ssize(jobs), threads, [&](Index j, int thread) {
      Matrix& buffer = workers[thread].buffer;
      buffer.reshape(block.buffer_size(jobs[j].size()), 1);
      block.pack(jobs[j], buffer.data());
      for (Index c = 0; c < jobs[j].size(); ++c) {
        appliers[thread].apply(block.column(buffer.data(), c), block.members(),
                               corners_of(block, jobs[j].begin + c, stride), transforms);
      }
      block.unpack(jobs[j], buffer.data());
    });
  }
}

}  // namespace kalmia
