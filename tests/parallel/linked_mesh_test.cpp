#include <catch2/catch.hpp>

#include "core/random.hpp"
#include "kalmia/kalmia.hpp"
#include "parallel/communicator.hpp"
#include "support/testing.hpp"

namespace kalmia {
namespace {

constexpr Index linked_columns = 400;

/// The first member after one analysis, on a mesh whose columns are dealt out in turn.
std::vector<double> linked_analysis(const Communicator& comm, const std::string& layout) {
  Config config;
  config.set("ensemble.members", "5");
  config.set("time.cycles", "2");
  config.set("localization.radius", "0.2");
  config.set("output.quiet", "true");
  config.set("grid.distribute_above", layout == "whole" ? "1000" : "0");
  config.set("parallel.ranks_per_task", std::to_string(layout == "tiles" ? comm.size() : 1));
  Session session(comm.handle(), config);
  const Communicator task = Communicator::view(session.model_comm());
  const RandomStream random(1, 0, "linked mesh");
  std::vector<Index> numbers;
  std::vector<double> x;
  std::vector<double> y;
  for (Index n = task.rank(); n < linked_columns; n += task.size()) {
    numbers.push_back(n);
    x.push_back(random.uniform(10, n));
    y.push_back(random.uniform(11, n));
  }
  std::vector<double> field(numbers.size());
  session.add_field("v", session.add_unstructured_grid(numbers, x, y), field);
  session.on_initial([&](Index member) {
    for (std::size_t c = 0; c < field.size(); ++c) field[c] = random.normal(member, numbers[c]);
  });
  session.on_window([&](const Window& window) {
    std::vector<Observation> all;
    for (Index i = 0; i < 50 && comm.is_root(); ++i) {
      const Index draw = 50 * window.cycle + i;
      all.push_back({i, random.uniform(12, draw), random.uniform(13, draw), absent, absent, 0, 1});
    }
    session.add_observations("v", all);
  });
  std::vector<double> last(linked_columns, -infinity);
  session.run([&](const Forecast& forecast) {
    for (std::size_t c = 0; c < field.size() && forecast.member == 0; ++c)
      last[numbers[c]] = field[c];
  });
  comm.reduce(last, MPI_MAX);
  return last;
}

}  // namespace

TEST_CASE("a linked model's distributed mesh gives the whole mesh's analysis", "[mpi]") {
  const std::vector<double> expected = linked_analysis(testing::self(), "whole");
  CHECK(expected[7] != RandomStream(1, 0, "linked mesh").normal(0, 7));
  CHECK(linked_analysis(testing::world(), "tasks") == expected);
  CHECK(linked_analysis(testing::world(), "tiles") == expected);
}

}  // namespace kalmia
