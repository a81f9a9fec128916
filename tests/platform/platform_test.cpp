// What differs between machines: control groups, and the random generators.

#include <catch2/catch.hpp>
#include <fstream>

#include "core/random.hpp"
#include "parallel/cgroups.hpp"
#include "support/testing.hpp"
#include "toy_models/draws.hpp"

namespace kalmia {
namespace {

void write_file(const std::filesystem::path& path, const std::string& text) {
  std::filesystem::create_directories(path.parent_path());
  std::ofstream(path) << text;
}

}  // namespace

TEST_CASE("the limit on memory is that of the job, above the task's own group") {
  const testing::ScratchFolder root(testing::self());
  CHECK(cgroup_memory_limit(root.path()) == infinity);
  const std::filesystem::path mount = root.path() / "sys/fs/cgroup";
  SECTION("version 2") {
    write_file(root.path() / "proc/self/cgroup", "0::/slurm/job_7/step_0/task_0\n");
    write_file(mount / "slurm/job_7/memory.max", "4000000000\n");
    write_file(mount / "slurm/job_7/step_0/task_0/memory.max", "max\n");
    write_file(mount / "slurm/job_8/memory.max", "1000\n");
  }
  SECTION("version 1") {
    write_file(root.path() / "proc/self/cgroup",
               "5:cpu,cpuacct:/other\n4:memory:/slurm/job_7/step_0\n0::/\n");
    write_file(mount / "memory/memory.limit_in_bytes", "9223372036854771712\n");
    write_file(mount / "memory/slurm/job_7/memory.limit_in_bytes", "4000000000\n");
  }
  SECTION("a container, which sees only its own group") {
    write_file(mount / "memory.max", "4000000000\n");
  }
  CHECK(cgroup_memory_limit(root.path()) == 4e9);
}

// The expected values are from Random123 1.14, and stored runs depend on them.
TEST_CASE("random streams keep their bits") {
  const RandomStream stream(12345, 7, "initial ensemble");
  CHECK(stream.uniform(3, 1000000007) == 0x1.374748cb74205p-1);
  CHECK(stream.uniform(-1, 0) == 0x1.50472a57bd8c1p-1);
  const toy::Draws draws(-99, toy::Draws::Purpose{1});
  CHECK(draws.uniform(3, 1000000007) == 0x1.ff627c74b5577p-1);
  CHECK(draws.normal(5, 2) == Approx(0x1.fc4d163501b33p-1).epsilon(1e-15));
}

}  // namespace kalmia
