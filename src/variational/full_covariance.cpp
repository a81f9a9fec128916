#include "variational/full_covariance.hpp"

#include "linalg/moments.hpp"

namespace kalmia {
namespace {

constexpr Index block = BlockMatrix::block;

std::vector<Index> places_of(const Layout& layout) {
  const std::vector<Index> numbers = layout.global_rows();
  const std::vector<Range> analysed = layout.analysed_rows();
  std::vector<Index> mine;
  for (const Range rows : analysed)
    mine.insert(mine.end(), numbers.begin() + rows.begin, numbers.begin() + rows.end);
  std::vector<Index> all = layout.comm.gather(mine);
  std::ranges::sort(all);
  std::vector<Index> places(layout.rows(), -1);
  for (const Range rows : analysed) {
    for (Index row = rows.begin; row < rows.end; ++row)
      places[row] = std::ranges::lower_bound(all, numbers[row]) - all.begin();
  }
  return places;
}

BlockMatrix allocate(const ProcessGrid& grid, Index size) {
  std::optional<BlockMatrix> matrix;
  grid.comm().agree([&] { matrix.emplace(grid, size, size); });
  return std::move(matrix).value();  // NOLINT(bugprone-unchecked-optional-access): agree() threw
}

/// One square of blocks' width in a rank's columns; smaller at the matrix's edge.
struct Square {
  double* data;
  Index stride;
  Index rows;
  Index columns;

  /// From the numbers of its block row and block column.
  Square(BlockMatrix& matrix, Index row, Index column)
      : data(&matrix.local()(row * block, column / matrix.grid().columns() * block)),
        stride(matrix.rows()),
        rows(std::min(block, matrix.rows() - row * block)),
        columns(std::min(block, matrix.rows() - column * block)) {}

  void copy_to(double* packed) const {
    for (Index j = 0; j < columns; ++j) std::copy_n(data + j * stride, rows, packed + j * block);
  }
  void blend(double keep, const double* mirror) const {
    for (Index j = 0; j < columns; ++j) {
      double* const column = data + j * stride;
      for (Index i = 0; i < rows; ++i)
        column[i] = keep * column[i] + (1 - keep) * mirror[j + i * block];
    }
  }
};

}  // namespace

FullCovariance::FullCovariance(std::shared_ptr<const Layout> layout)
    : layout_(std::move(layout)),
      places_(places_of(*layout_)),
      grid_(layout_->comm, 1),
      matrix_(allocate(grid_, size_and_bytes(*layout_).first)) {}

std::pair<Index, double> FullCovariance::size_and_bytes(const Layout& layout) {
  Index size = 0;
  for (const Range rows : layout.analysed_rows()) size += rows.size();
  size = layout.comm.sum(size);
  constexpr Index work_columns = 512;  // for the gain, and for messages
  const Index columns = round_up(divide_up(size, layout.comm.size()), block) + work_columns;
  return {size, double(sizeof(double)) * double(size) * double(columns)};
}

Vector FullCovariance::share_of_state(std::span<const double> whole) const {
  Vector share(layout_->rows(), 1);
  for (Index row = 0; row < share.rows(); ++row) {
    if (places_[row] >= 0) share(row, 0) = whole[places_[row]];
  }
  return share;
}

void FullCovariance::add(const CovarianceTerms& terms, double weight) {
  for (const CovarianceTerm& term : terms) add(term, weight);
}

void FullCovariance::add(const CovarianceTerm& term, double weight) {
  // Every rank gets every point. A row that the term lacks has zero factors.
  enum { x, y, column, node, properties };
  Matrix points(properties, size());
  Matrix factors(term.factors.rows(), size());
  const Index first_column = comm().sum_before(std::ssize(term.positions));
  for (Index i = 0; i < term.factors.columns(); ++i) {
    const CovarianceTerm::Point& point = term.points[i];
    const Position position = term.positions[point.column];
    const std::array mine{position.x, position.y, double(first_column + point.column),
                          double(point.node)};
    std::ranges::copy(mine, &points(0, places_[point.row]));
    std::ranges::copy(term.factors.column(i), &factors(0, places_[point.row]));
  }
  comm().reduce(points.values(), MPI_SUM);
  comm().reduce(factors.values(), MPI_SUM);
  std::vector<Position> positions(size());
  for (Index i = 0; i < size(); ++i) positions[i] = {points(x, i), points(y, i)};

  const SerialBlas serial;
  Matrix sites = term.horizontal.sites(positions);
  std::vector<double> horizontal(padded(size()));
  Matrix products(size(), block);
  for (const Range columns : in_pieces({{0, matrix_.local().columns()}}, block)) {
    const Index first = matrix_.global_column(columns.begin);
    gemm(Op::transposed, Op::plain, size(), columns.size(), factors.rows(), factors.data(),
         factors.rows(), &factors(0, first), factors.rows(), 0, products.data(), size());
    for (Index j = first; j < first + columns.size(); ++j) {
      if (term.horizontal.is_diagonal()) {
        for (Index i = 0; i < size(); ++i) horizontal[i] = points(column, i) == points(column, j);
      } else {
        term.horizontal.row(positions[j], sites, size(), horizontal.data());
      }
      const std::span sums = matrix_.local().column(columns.begin + j - first);
      for (Index i = 0; i < size(); ++i) {
        if (horizontal[i] == 0) continue;
        sums[i] += weight * horizontal[i] * products(i, j - first) *
                   term.between_nodes(Index(points(node, i)), Index(points(node, j)));
      }
    }
  }
}

void FullCovariance::assign(const LinearMap& covariance) {
  std::vector<double> whole(size());
  Index local = 0;
  for (Index j = 0; j < size(); ++j) {
    std::ranges::fill(whole, 0);
    whole[j] = 1;
    const Vector column = covariance(share_of_state(whole));
    whole[j] = 0;
    for (Index row = 0; row < column.rows(); ++row) {
      if (places_[row] >= 0) whole[places_[row]] = column(row, 0);
    }
    comm().reduce(whole, MPI_SUM);
    if (j / block % comm().size() == comm().rank())
      std::ranges::copy(whole, &matrix_.local()(0, local++));
  }
}

void FullCovariance::transpose() { blend_with_transpose(0); }
void FullCovariance::symmetrize() { blend_with_transpose(0.5); }

// PBLAS would need a second matrix. In each round the ranks pair off, and swap in place.
void FullCovariance::blend_with_transpose(double keep) {
  const int ranks = comm().size();
  for (int round = 0; round < ranks; ++round) {
    const int peer = (round + ranks - comm().rank()) % ranks;
    if (peer == comm().rank()) {
      blend_own(keep);
    } else {
      blend_with(peer, keep);
    }
  }
}

void FullCovariance::blend_own(double keep) {
  Matrix copies(block * block, 2);
  for (Index a = comm().rank(); a * block < size(); a += comm().size()) {
    for (Index b = a; b * block < size(); b += comm().size()) {
      const Square lower(matrix_, b, a);
      const Square upper(matrix_, a, b);
      lower.copy_to(&copies(0, 0));
      upper.copy_to(&copies(0, 1));
      lower.blend(keep, &copies(0, 1));
      if (a != b) upper.blend(keep, &copies(0, 0));
    }
  }
}

void FullCovariance::blend_with(int peer, double keep) {
  constexpr Index side = 8;  // blocks along each side of one message, which then fits the cache
  const bool is_lower = comm().rank() < peer;
  const auto blocks_of = [&](int rank) {
    return in_pieces({{0, divide_up(divide_up(size(), block) - rank, comm().size())}}, side);
  };
  const auto [lower, higher] = std::minmax({comm().rank(), peer});
  Matrix outgoing(block * block, side * side);
  Matrix incoming(block * block, side * side);
  std::vector<Square> squares;
  for (const Range of_lower : blocks_of(lower)) {
    for (const Range of_higher : blocks_of(higher)) {
      squares.clear();
      for (Index i = of_lower.begin; i < of_lower.end; ++i) {
        for (Index j = of_higher.begin; j < of_higher.end; ++j) {
          const Index a = lower + i * comm().size();
          const Index b = higher + j * comm().size();
          squares.emplace_back(matrix_, is_lower ? b : a, is_lower ? a : b);
        }
      }
      const Index count = std::ssize(squares);
      for (Index k = 0; k < count; ++k) squares[k].copy_to(&outgoing(0, k));
      Transfers transfers(comm(), mirror_tag);
      transfers.receive(peer, incoming.data(), count * block * block);
      transfers.send(peer, outgoing.data(), count * block * block);
      transfers.wait();
      for (Index k = 0; k < count; ++k) squares[k].blend(keep, &incoming(0, k));
    }
  }
}

Vector FullCovariance::variances() const {
  std::vector<double> diagonal(size());
  for (Index j = 0; j < matrix_.local().columns(); ++j)
    diagonal[matrix_.global_column(j)] = matrix_.local()(matrix_.global_column(j), j);
  comm().reduce(diagonal, MPI_SUM);
  const double greatest = diagonal.empty() ? 0 : std::ranges::max(diagonal);
  for (double& variance : diagonal) {
    if (!std::isfinite(variance) || variance < -1e-6 * greatest) {
      fail(
          "the Kalman filter's covariance has a variance of {:g}. Check the tangent-linear model, "
          "or lower the inflation.",
          variance);
    }
    variance = std::max(variance, 0.);
  }
  return share_of_state(diagonal);
}

template <class Move>
void FullCovariance::in_batches(Move move) const {
  const Index batches = divide_up(comm().max(layout_->rows()), block);
  for (Index batch = 0; batch < batches; ++batch) {
    const Range rows = overlap({batch * block, (batch + 1) * block}, {0, layout_->rows()});
    std::vector<int> holders;
    std::vector<Index> columns;
    for (Index row = rows.begin; row < rows.end; ++row) {
      const Index place = places_[row];
      holders.push_back(place < 0 ? -1 : int(place / block % comm().size()));
      columns.push_back(place / block / comm().size() * block + place % block);
    }
    const ExchangePlan route(comm(), holders);
    move(rows, route, route.send(columns));
  }
}

// P is symmetric, so a row of the result is a column of the blocks.
Ensemble FullCovariance::to_members() const {
  Ensemble members;
  comm().agree([&] { members = Ensemble(layout_, size()); });
  in_batches([&](Range rows, const ExchangePlan& route, const std::vector<Index>& columns) {
    Matrix asked(size(), std::ssize(columns));
    for (Index k = 0; k < asked.columns(); ++k)
      std::ranges::copy(matrix_.local().column(columns[k]), &asked(0, k));
    Matrix answers(size(), rows.size());
    route.reply(asked, answers);
    for (Index j = 0; j < size(); ++j) {
      for (Index k = 0; k < rows.size(); ++k) members.values(rows.begin + k, j) = answers(j, k);
    }
  });
  return members;
}

void FullCovariance::from_members(const Ensemble& members) {
  if (members.members != size()) {
    reject("the checkpoint's covariance is of {} values, but this state has {}", members.members,
           size());
  }
  in_batches([&](Range rows, const ExchangePlan& route, const std::vector<Index>& columns) {
    Matrix mine(size(), rows.size());
    for (Index j = 0; j < size(); ++j) {
      for (Index k = 0; k < rows.size(); ++k) mine(j, k) = members.values(rows.begin + k, j);
    }
    const Matrix arrived = route.send(mine);
    for (Index k = 0; k < arrived.columns(); ++k)
      std::ranges::copy(arrived.column(k), &matrix_.local()(0, columns[k]));
  });
}

}  // namespace kalmia
