// What Linux's files say about memory.
#pragma once

#include <string>

namespace dafmm {

/// The number after `label` in a file of the kernel's, or `otherwise`. An empty label means the first word.
double number_in(const std::string& path, const std::string& label, double otherwise);

/// Bytes: the tightest limit of the process's control group and its ancestors, in version 1 or 2. Infinite if
/// there is none. /proc and /sys are looked for in `root`.
double control_group_limit(const std::string& root = "");

}  // namespace dafmm
