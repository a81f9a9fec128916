#include <catch2/catch.hpp>
#include <numeric>

#include "core/large_vectors.hpp"
#include "parallel/by_number.hpp"
#include "parallel/column_directory.hpp"
#include "parallel/exchange_plan.hpp"
#include "support/testing.hpp"

namespace kalmia {

TEST_CASE("relayed items arrive as direct ones do, and their answers return", "[mpi]") {
  const Communicator comm = testing::world();
  std::vector<int> destinations;
  std::vector<Index> items;
  for (int i = 0; i < 40 && comm.rank() != 1; ++i) {  // one rank sends nothing
    destinations.push_back(i % 7 == 0 ? -1 : (i * i + comm.rank()) % comm.size());
    items.push_back(1000 * comm.rank() + i);
  }
  const ExchangePlan relayed(comm, destinations, ExchangePlan::Pattern::relayed);
  std::vector<Index> arrived = relayed.send(items);
  CHECK(arrived == ExchangePlan(comm, destinations).send(items));
  CHECK(std::ranges::is_sorted(arrived));
  for (const auto& [rank, some] : relayed.senders()) CHECK(arrived[some.begin] / 1000 == rank);
  for (Index& item : arrived) item = -item;
  std::vector<Index> answers(items.size(), 1);
  relayed.reply(arrived, answers);
  for (std::size_t i = 0; i < items.size(); ++i)
    CHECK(answers[i] == (destinations[i] < 0 ? 1 : -items[i]));
}

TEST_CASE("distinct names come in the order of their first appearance", "[mpi]") {
  const Communicator comm = testing::world();
  const std::vector<std::string> mine{"b", "own" + std::to_string(comm.rank() / 2), "", "b"};
  std::vector<std::string> expected{"b", "own0", ""};
  for (int k = 1; 2 * k < comm.size(); ++k) expected.push_back("own" + std::to_string(k));
  CHECK(comm.distinct(mine) == expected);
}

TEST_CASE("a union has each rank's items once, in order", "[mpi]") {
  const Communicator comm = testing::world();
  std::vector<Index> mine;
  for (Index i = 20; i > 0 && comm.rank() != 1; --i) mine.push_back(i * (comm.rank() + 1));
  std::set<Index> expected;
  for (Index rank = 0; rank < comm.size(); ++rank) {
    for (Index i = 1; i <= 20 && rank != 1; ++i) expected.insert(i * (rank + 1));
  }
  CHECK(united(comm, mine) == std::vector(expected.begin(), expected.end()));
}

TEST_CASE("vectors that are joined or grown keep every item") {
  std::vector<Index> joined;
  std::vector<Index> more(1'500'001);
  for (Index i = 0; i < 1'100'000; ++i) append_one(joined, i);
  std::iota(more.begin(), more.end(), std::ssize(joined));
  append_moving(joined, more);
  std::vector<Index> expected(2'600'001);
  std::iota(expected.begin(), expected.end(), 0);
  CHECK(bool(joined == expected));
  CHECK(more.empty());
}

TEST_CASE("a directory of many runs finds every column, and a column owned twice", "[mpi]") {
  const Communicator comm = testing::world();
  const Index pairs = 3000 * Index{comm.size()};
  std::vector<Index> numbers;  // pairs of columns, dealt out in turn
  for (Index pair = comm.rank(); pair < pairs; pair += comm.size())
    numbers.insert(numbers.end(), {2 * pair, 2 * pair + 1});
  std::vector<Index> asked(2 * pairs);
  std::iota(asked.begin(), asked.end(), 0);
  const auto places = ColumnDirectory(comm, numbers, 2 * pairs).find(asked);
  CHECK(std::ranges::all_of(asked, [&](Index n) {
    return places[n].rank == n / 2 % comm.size() &&
           places[n].column == n / 2 / comm.size() * 2 + n % 2;
  }));
  const auto fault = [&](Index columns) {
    return testing::error_of([&] { const ColumnDirectory directory(comm, numbers, columns); });
  };
  CHECK_THAT(fault(2 * pairs + 1), Catch::Contains("owned by no rank"));
  if (comm.is_root()) numbers.push_back(2 * pairs - 1);
  CHECK_THAT(fault(2 * pairs), Catch::Contains("owned twice"));
}

}  // namespace kalmia
