#include "parallel/memory_files.hpp"

#include <unistd.h>

#include <cmath>
#include <filesystem>
#include <fstream>
#include <map>

#include "support/catch.hpp"

namespace dafmm {
namespace {

/// The limit on a machine with these tables of the process's groups and mounts, and these files.
double limit_given(const std::string& groups, const std::string& mounts,
                   std::map<std::string, std::string> files) {
  std::string root = std::filesystem::temp_directory_path() / "dafmm-XXXXXX";
  REQUIRE(mkdtemp(root.data()) != nullptr);
  files["/proc/self/cgroup"] = groups;
  files["/proc/self/mountinfo"] = "22 1 8:1 / / rw - ext4 /dev/sda1 rw\n" + mounts;
  for (const auto& [name, contents] : files) {
    const std::filesystem::path path = root + name;
    std::filesystem::create_directories(path.parent_path());
    std::ofstream(path) << contents << '\n';
  }
  const double limit = control_group_limit(root);
  std::filesystem::remove_all(root);
  return limit;
}

TEST_CASE("the memory limit is the tightest from the process's control group upwards") {
  const std::string mount =
      "30 22 0:26 / /sys/fs/cgroup rw shared:4 master:1 - cgroup2 cgroup2 rw,nsdelegate";
  const auto limit = [&](const char* group, const char* job, const char* step) {
    return limit_given(group, mount,
                       {{"/sys/fs/cgroup/job:1/memory.max", job},
                        {"/sys/fs/cgroup/job:1/step/memory.max", step},
                        {"/sys/fs/cgroup/job:1/other/memory.max", "1"}});
  };
  CHECK(limit("0::/job:1/step", "8000000000", "max") == 8e9);
  CHECK(limit("0::/job:1/step", "8000", "3000") == 3000);
  CHECK(limit("0::/job:1/step/task", "2000", "3000") == 2000);
  CHECK(limit("0::/job:1", "8000", "3000") == 8000);
  CHECK(limit("0::/job:1/step", "max", "max") == HUGE_VAL);
  CHECK(limit("0::/", "8000", "3000") == HUGE_VAL);
  CHECK(limit("0::/../cgroup/job:1", "8000", "3000") == HUGE_VAL);
}

TEST_CASE("version 1 of control groups is found wherever it is mounted, also beside version 2") {
  CHECK(limit_given("5:cpu:/other\n4:blkio,memory:/job/step\n0::/other",
                    "31 22 0:27 / /groups/cpu rw - cgroup cgroup rw,cpu\n"
                    "32 22 0:28 / /groups/io\\040memory rw - cgroup cgroup rw,blkio,memory\n"
                    "33 22 0:29 / /groups/unified rw - cgroup2 cgroup2 rw",
                    {{"/groups/io memory/memory.limit_in_bytes", "9223372036854771712"},
                     {"/groups/io memory/job/memory.limit_in_bytes", "5000"},
                     {"/groups/io memory/job/step/memory.limit_in_bytes", "9223372036854771712"},
                     {"/groups/io memory/other/memory.limit_in_bytes", "1"}}) == 5000);
}

TEST_CASE("a container sees only its own part of the control groups") {
  const std::string mount = "32 22 0:28 /box/a /memory ro - cgroup cgroup rw,memory";
  std::map<std::string, std::string> files{{"/memory/memory.limit_in_bytes", "7000"},
                                           {"/memory/inner/memory.limit_in_bytes", "6000"}};
  CHECK(limit_given("4:memory:/box/a", mount, files) == 7000);
  CHECK(limit_given("4:memory:/box/a/inner", mount, files) == 6000);
  CHECK(limit_given("4:memory:/box/ab", mount, files) == HUGE_VAL);
  files["/memory/memory.stat"] = "cache 12\nhierarchical_memory_limit 4000\nhierarchical_memsw_limit 9000";
  CHECK(limit_given("4:memory:/box/a", mount, files) == 4000);
  CHECK(limit_given("", "", {{"/sys/fs/cgroup/memory.max", "3000"}}) == 3000);
  CHECK(limit_given("", "", {}) == HUGE_VAL);
}

}  // namespace
}  // namespace dafmm
