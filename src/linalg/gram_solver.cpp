#include "linalg/gram_solver.hpp"

#include <algorithm>

namespace kalmia {

GramSolver::GramSolver(const Matrix& factor, Op op) : solver_(best_kernels()) {
  constexpr Index chunk = 120;  // terms of the sum, which then stay in the cache
  const Index n = op == Op::plain ? factor.rows() : factor.columns();
  const Index terms = op == Op::plain ? factor.columns() : factor.rows();
  system_ = Matrix(padded(n), round_up(n, widest_vector) + 1);
  const Panel system{system_.data(), system_.rows()};
  Matrix packed(padded(n), chunk + 1);
  for (Index done = 0; done < terms; done += chunk) {
    const Index count = std::min(chunk, terms - done);
    for (Index t = 0; t < count; ++t) {
      for (Index i = 0; i < n; ++i)
        packed(i, t) = op == Op::plain ? factor(i, done + t) : factor(done + t, i);
    }
    best_kernels().gram({packed.data(), packed.rows()}, count, n, system, done > 0);
  }
  bound_ = solver_.reduce(system, n);
}

Matrix GramSolver::apply(const PoleSum& f, const Matrix& b) {
  const Index n = b.rows();
  Matrix work(padded(b.columns() + 1), 2 * n + 1);
  const Panel block{work.data(), work.rows()};
  const Panel solved{block[n], block.stride};
  for (Index i = 0; i < n; ++i) {
    for (Index j = 0; j < b.columns(); ++j) block[i][j] = b(i, j);
  }
  solver_.apply(f, block, b.columns(), solved, block[2 * n]);
  Matrix result(n, b.columns());
  for (Index i = 0; i < n; ++i) {
    for (Index j = 0; j < b.columns(); ++j) result(i, j) = solved[i][j];
  }
  return result;
}

}  // namespace kalmia
