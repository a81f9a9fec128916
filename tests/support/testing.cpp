#include "support/testing.hpp"

#include <cmath>
#include <cstdlib>
#include <fstream>

#include "core/random.hpp"

namespace kalmia::testing {

Communicator world() { return Communicator::view(MPI_COMM_WORLD); }
Communicator self() { return Communicator::view(MPI_COMM_SELF); }

Settings settings_from(const std::string& toml) {
  return Settings::parse({{ConfigSource::Kind::text, "test", toml}});
}

std::string error_of(const std::function<void()>& action) {
  try {
    action();
  } catch (const Error& error) {
    return error.what();
  }
  return "no error";
}

Matrix random_matrix(Index rows, Index columns, Index seed) {
  const RandomStream random(seed, 0, "test");
  Matrix matrix(rows, columns);
  for (Index j = 0; j < columns; ++j) {
    for (Index i = 0; i < rows; ++i) matrix(i, j) = random.normal(j, i);
  }
  return matrix;
}

double largest_difference(const Matrix& a, const Matrix& b) {
  if (a.rows() != b.rows() || a.columns() != b.columns()) return infinity;
  double largest = 0;
  for (Index i = 0; i < a.size(); ++i) {
    const double difference = std::abs(a.data()[i] - b.data()[i]);
    if (std::isnan(difference)) return infinity;
    largest = std::max(largest, difference);
  }
  return largest;
}

ScratchFolder::ScratchFolder(Communicator comm) : comm_(std::move(comm)) {
  std::string name = std::filesystem::temp_directory_path() / "kalmia-test-XXXXXX";
  comm_.on_root([&] {
    if (mkdtemp(name.data()) == nullptr) fail("cannot make {}", name);
  });
  comm_.broadcast(name);
  path_ = name;
}

ScratchFolder::~ScratchFolder() {
  comm_.barrier();
  std::error_code ignored;
  if (comm_.is_root()) std::filesystem::remove_all(path_, ignored);
}

std::filesystem::path ScratchFolder::write(const std::string& name,
                                           const std::string& content) const {
  comm_.on_root([&] { std::ofstream(path_ / name, std::ios::binary) << content; });
  return path_ / name;
}

}  // namespace kalmia::testing
