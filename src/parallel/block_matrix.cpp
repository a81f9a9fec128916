#include "parallel/block_matrix.hpp"

#include <climits>
#include <cmath>
#include <utility>

#include "parallel/alarm.hpp"
#include "parallel/exchange_plan.hpp"

// ScaLAPACK ships no header. Fortran routines take the lengths of their strings last.
extern "C" {
int Csys2blacs_handle(MPI_Comm comm);
void Cfree_blacs_system_handle(int handle);
void Cblacs_gridinit(int* context, const char* order, int rows, int columns);
void Cblacs_gridexit(int context);
void pdgemm_(const char*, const char*, const int*, const int*, const int*, const double*,
             const double*, const int*, const int*, const int*, const double*, const int*,
             const int*, const int*, const double*, double*, const int*, const int*, const int*);
void pdsyevd_(const char*, const char*, const int*, double*, const int*, const int*, const int*,
              double*, double*, const int*, const int*, const int*, double*, const int*, int*,
              const int*, int*, std::size_t, std::size_t);
void pdgesvd_(const char*, const char*, const int*, const int*, double*, const int*, const int*,
              const int*, double*, double*, const int*, const int*, const int*, double*, const int*,
              const int*, const int*, double*, const int*, int*, std::size_t, std::size_t);
}

namespace kalmia {
namespace {

constexpr Index block = BlockMatrix::block;
constexpr int origin = 1;
constexpr int query = -1;

/// How many of `count` rows or columns fall to one of `parts` processes.
Index local_count(Index count, int parts, int part) {
  const Index cycle = block * parts;
  return count / cycle * block + std::clamp<Index>(count % cycle - part * block, 0, block);
}

Index to_global(Index local, int parts, int part) {
  return (local / block * parts + part) * block + local % block;
}

/// From this rank's `columns` to the ranks of one grid row that hold them.
ExchangePlan route_to_row(const ProcessGrid& grid, int row, Range columns) {
  std::vector<int> destinations;
  destinations.reserve(columns.size());
  for (Index j = columns.begin; j < columns.end; ++j) {
    destinations.push_back(row * grid.columns() + int(j / block % grid.columns()));
  }
  return {grid.comm(), destinations};
}

/// ScaLAPACK's own estimates leave out terms of the order of the block size squared.
int workspace_size(const ProcessGrid& grid, double estimate, Index n) {
  const double size = 1.1 * estimate + double(4 * block * (block + n) + 4 * n);
  if (grid.comm().max(size) > INT_MAX)
    fail("a matrix of order {} is too large for ScaLAPACK on so few ranks", n);
  return static_cast<int>(size);
}

void check(const ProcessGrid& grid, int info, const char* routine) {
  if (grid.comm().any(info != 0)) fail("ScaLAPACK's {} failed: is some value not finite?", routine);
}

/// pdsyevd can return wrong vectors with no error, so try A Z x = Z Λ x on one vector.
void check_residual(const BlockMatrix& a, const BlockEigen& eigen) {
  BlockMatrix probes(a.grid(), a.rows(), 2);
  probes.for_each([&](Index i, Index j, double& value) {
    value = std::cos(double(i)) * (j == 0 ? 1 : eigen.values[i]);
  });
  const BlockMatrix mapped = product(eigen.vectors, Op::plain, probes, Op::plain);
  const Matrix left = product(a, Op::plain, mapped, Op::plain).replicate({0, 1});
  const Matrix right = mapped.replicate({1, 2});
  const double scale = std::max(std::abs(eigen.values.front()), std::abs(eigen.values.back()));
  for (Index i = 0; i < a.rows(); ++i) {
    if (!(std::abs(left(i, 0) - right(i, 0)) <= 1e-9 * scale + 1e-100))
      fail("ScaLAPACK's pdsyevd returned wrong eigenvectors");
  }
}

thread_local std::vector<const ProcessGrid*> open_grids;

}  // namespace

ProcessGrid::ProcessGrid(Communicator comm, int most_rows) : comm_(std::move(comm)) {
  for (int rows = 1; rows * rows <= comm_.size() && rows <= most_rows; ++rows) {
    if (comm_.size() % rows == 0) columns_ = comm_.size() / rows;
  }
}

ProcessGrid::~ProcessGrid() { close(); }

int ProcessGrid::open() const {
  open_grids.reserve(open_grids.size() + 1);
  const bool is_closed = comm_.any(system_handle_ < 0);
  meet_ranks(comm_.handle());
  if (!is_closed) return context_;
  close();
  context_ = system_handle_ = Csys2blacs_handle(comm_.handle());
  Cblacs_gridinit(&context_, "Row", rows(), columns_);
  open_grids.push_back(this);
  return context_;
}

void ProcessGrid::close_all() {
  while (!open_grids.empty()) open_grids.back()->close();
}

void ProcessGrid::close() const {
  if (system_handle_ < 0) return;
  const int handle = std::exchange(system_handle_, -1);
  std::erase(open_grids, this);
  int is_finalized = 0;
  MPI_Finalized(&is_finalized);
  if (is_finalized != 0) return;
  Cblacs_gridexit(context_);
  Cfree_blacs_system_handle(handle);
}

BlockMatrix::BlockMatrix(const ProcessGrid& grid, Index rows, Index columns) : grid_(&grid) {
  if (std::max(rows, columns) > INT_MAX)
    fail("a matrix of {} × {} is too large for ScaLAPACK. Use a local method.", rows, columns);
  if (local_count(rows, grid.rows(), 0) * local_count(columns, grid.columns(), 0) > INT_MAX) {
    fail("a matrix of {} × {} is too large for ScaLAPACK on {} ranks. Use more.", rows, columns,
         grid.comm().size());
  }
  local_ = Matrix(local_count(rows, grid.rows(), grid.my_row()),
                  local_count(columns, grid.columns(), grid.my_column()));
  descriptor_ = {
      1, -1, int(rows), int(columns), block, block, 0, 0, int(std::max<Index>(1, local_.rows()))};
}

BlockMatrix BlockMatrix::from_columns(const ProcessGrid& grid, const Matrix& mine) {
  const Communicator& comm = grid.comm();
  const Index first = comm.sum_before(mine.columns());
  BlockMatrix matrix(grid, mine.rows(), comm.sum(mine.columns()));
  for (int row = 0; row < grid.rows(); ++row) {
    Matrix part(local_count(mine.rows(), grid.rows(), row), mine.columns());
    for (Index j = 0; j < mine.columns(); ++j) {
      for (Index i = 0; i < part.rows(); ++i) part(i, j) = mine(to_global(i, grid.rows(), row), j);
    }
    Matrix arrived = route_to_row(grid, row, {first, first + mine.columns()}).send(part);
    if (row == grid.my_row()) matrix.local_ = std::move(arrived);
  }
  return matrix;
}

void BlockMatrix::to_columns(Matrix& mine) const {
  const Index first = grid_->comm().sum_before(mine.columns());
  for (int row = 0; row < grid_->rows(); ++row) {
    Matrix part(local_count(rows(), grid_->rows(), row), mine.columns());
    const Matrix none(part.rows(), 0);
    route_to_row(*grid_, row, {first, first + mine.columns()})
        .reply(row == grid_->my_row() ? local_ : none, part);
    for (Index j = 0; j < mine.columns(); ++j) {
      for (Index i = 0; i < part.rows(); ++i)
        mine(to_global(i, grid_->rows(), row), j) = part(i, j);
    }
  }
}

Index BlockMatrix::global_row(Index local_row) const {
  return to_global(local_row, grid_->rows(), grid_->my_row());
}

Index BlockMatrix::global_column(Index local_column) const {
  return to_global(local_column, grid_->columns(), grid_->my_column());
}

Matrix BlockMatrix::replicate(Range columns) const {
  Matrix whole(rows(), columns.size());
  for (Index j = 0; j < local_.columns(); ++j) {
    if (!columns.contains(global_column(j))) continue;
    for (Index i = 0; i < local_.rows(); ++i)
      whole(global_row(i), global_column(j) - columns.begin) = local_(i, j);
  }
  grid_->comm().reduce(whole.values(), MPI_SUM);
  return whole;
}

BlockMatrix product(const BlockMatrix& a, Op op_a, const BlockMatrix& b, Op op_b) {
  const auto rows = int(op_a == Op::plain ? a.rows() : a.columns());
  const auto inner = int(op_a == Op::plain ? a.columns() : a.rows());
  const auto columns = int(op_b == Op::plain ? b.columns() : b.rows());
  const double one = 1;
  const double none = 0;
  BlockMatrix c(a.grid(), rows, columns);
  const int context = a.grid().open();
  pdgemm_(op_a == Op::plain ? "N" : "T", op_b == Op::plain ? "N" : "T", &rows, &columns, &inner,
          &one, a.local().data(), &origin, &origin, a.descriptor(context), b.local().data(),
          &origin, &origin, b.descriptor(context), &none, c.local().data(), &origin, &origin,
          c.descriptor(context));
  return c;
}

BlockEigen eigendecompose(BlockMatrix symmetric) {
  const ProcessGrid& grid = symmetric.grid();
  const auto n = int(symmetric.rows());
  BlockEigen eigen{BlockMatrix(grid, n, n), std::vector<double>(n)};
  if (grid.comm().size() == 1 && n <= block) {  // nothing to distribute or to block
    eigen.values = eigendecompose(symmetric.local());
    eigen.vectors = std::move(symmetric);
    return eigen;
  }
  if (n == 1) {
    eigen.values[0] = symmetric.replicate({0, 1})(0, 0);
    eigen.vectors.for_each([](Index, Index, double& value) { value = 1; });
    return eigen;
  }
  const BlockMatrix original = symmetric;
  std::vector<int> integers(7 * n + 8 * grid.columns() + 2);
  const auto integer_size = int(integers.size());
  const auto solve = [&](double* work, int size) {
    int info = 0;
    const int context = grid.open();
    pdsyevd_("V", "L", &n, symmetric.local().data(), &origin, &origin,
             symmetric.descriptor(context), eigen.values.data(), eigen.vectors.local().data(),
             &origin, &origin, eigen.vectors.descriptor(context), work, &size, integers.data(),
             &integer_size, &info, 1, 1);
    check(grid, info, "pdsyevd");
  };
  double estimate = 0;
  solve(&estimate, query);
  Matrix work(workspace_size(grid, estimate, n), 1);
  solve(work.data(), int(work.size()));
  check_residual(original, eigen);
  return eigen;
}

BlockSvd svd(BlockMatrix a) {
  const ProcessGrid& grid = a.grid();
  const auto rows = int(a.rows());
  const auto columns = int(a.columns());
  const int rank = std::min(rows, columns);
  BlockSvd result{BlockMatrix(grid, rows, rank), std::vector<double>(rank),
                  BlockMatrix(grid, rank, columns)};
  const auto solve = [&](double* work, int size) {
    int info = 0;
    const int context = grid.open();
    pdgesvd_("V", "V", &rows, &columns, a.local().data(), &origin, &origin, a.descriptor(context),
             result.values.data(), result.u.local().data(), &origin, &origin,
             result.u.descriptor(context), result.vt.local().data(), &origin, &origin,
             result.vt.descriptor(context), work, &size, &info, 1, 1);
    check(grid, info, "pdgesvd");
  };
  double estimate = 0;
  solve(&estimate, query);
  Matrix work(workspace_size(grid, estimate, std::max(rows, columns)), 1);
  solve(work.data(), int(work.size()));
  return result;
}

}  // namespace kalmia
