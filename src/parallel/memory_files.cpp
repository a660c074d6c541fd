#include "parallel/memory_files.hpp"

#include <algorithm>
#include <cmath>
#include <cstdlib>
#include <fstream>
#include <sstream>

namespace dafmm {
namespace {

bool lists_memory(const std::string& commas) {
  return ("," + commas + ",").find(",memory,") != std::string::npos;
}

/// The process's group in the hierarchy that may limit memory. Lines read "number:controllers:path".
std::string own_control_group(const std::string& root, bool version_2) {
  std::ifstream file(root + "/proc/self/cgroup");
  for (std::string number, controllers, path;
       std::getline(file, number, ':') && std::getline(file, controllers, ':') && std::getline(file, path);) {
    if (version_2 ? controllers.empty() : lists_memory(controllers)) return path;
  }
  return "/";
}

/// In the table of mounts, a space or a backslash is a backslash and three octal digits.
std::string unescaped_path(std::string path) {
  for (std::size_t i = 0; (i = path.find('\\', i)) != std::string::npos; ++i)
    path.replace(i, 4, 1, static_cast<char>(std::strtol(path.substr(i + 1, 3).c_str(), nullptr, 8)));
  return path;
}

/// A hierarchy's group `top` appears as `folder`. In a container, `top` need not be its root.
struct ControlGroupMount {
  bool version_2;
  std::string top;
  std::string folder;
};

double limit_under(const std::string& root, const ControlGroupMount& mount) {
  const std::string top = mount.top.ends_with('/') ? mount.top : mount.top + '/';
  const std::string group = own_control_group(root, mount.version_2) + '/';
  // A group outside the process's namespace is named by way of "..".
  if (!group.starts_with(top) || group.find("/../", top.size() - 1) != std::string::npos) return HUGE_VAL;
  const std::string below = group.substr(top.size() - 1);
  // Version 1 also tells of ancestors that the mount hides. Version 2 writes "max" for no limit.
  double bytes = mount.version_2 ? HUGE_VAL
                                 : number_in(root + mount.folder + below + "memory.stat",
                                             "hierarchical_memory_limit", HUGE_VAL);
  const char* file = mount.version_2 ? "memory.max" : "memory.limit_in_bytes";
  for (std::size_t end = 0; end != std::string::npos; end = below.find('/', end + 1))
    bytes = std::min(bytes, number_in(root + mount.folder + below.substr(0, end + 1) + file, "", HUGE_VAL));
  return bytes;
}

}  // namespace

double number_in(const std::string& path, const std::string& label, double otherwise) {
  std::ifstream file(path);
  for (std::string word; word != label && file >> word;) {
  }
  double value = 0;
  return file >> value ? value : otherwise;
}

double control_group_limit(const std::string& root) {
  // Some sandboxes show a limit in the usual place, though their tables do not lead to it.
  double bytes = std::min(number_in(root + "/sys/fs/cgroup/memory.max", "", HUGE_VAL),
                          number_in(root + "/sys/fs/cgroup/memory/memory.limit_in_bytes", "", HUGE_VAL));
  std::ifstream mounts(root + "/proc/self/mountinfo");
  for (std::string line; std::getline(mounts, line);) {
    if (line.find(" - cgroup") == std::string::npos) continue;
    // "number parent device top folder ... - type source options"
    std::istringstream words(line);
    std::string word, top, folder, type, options;
    words >> word >> word >> word >> top >> folder;
    while (words >> word && word != "-") {
    }
    words >> type >> word >> options;
    const bool version_2 = type == "cgroup2";
    if (version_2 || lists_memory(options))
      bytes = std::min(bytes, limit_under(root, {version_2, unescaped_path(top), unescaped_path(folder)}));
  }
  return bytes;
}

}  // namespace dafmm
