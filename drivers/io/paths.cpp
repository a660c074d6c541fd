#include "io/paths.hpp"

#include <filesystem>
#include <iomanip>

#include "io/table_fields.hpp"
#include "numerics/error.hpp"

namespace dafmm::io {

std::string extension_of(const std::string& path) {
  return lower_case(std::filesystem::path(path).extension().string());
}

std::string numbered_path(const std::string& path, Index number, Index count) {
  if (count == 1) return path;
  const std::size_t dot = path.size() - extension_of(path).size();
  // Numbers of one width sort in their order.
  const auto digits = static_cast<int>(std::to_string(count - 1).size());
  return text(path.substr(0, dot), '_', std::setfill('0'), std::setw(digits), number, path.substr(dot));
}

}  // namespace dafmm::io
