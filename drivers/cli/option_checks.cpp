#include "cli/option_checks.hpp"

#include "api/faults.hpp"

namespace dafmm::cli {

void at_most_one(const char* what, std::initializer_list<std::pair<const char*, bool>> options) {
  const char* first = nullptr;
  for (const auto& [name, given] : options) {
    if (given && first != nullptr)
      throw InputError(text(first, " and ", name, " both give ", what, ": use one of them"));
    if (given) first = name;
  }
}

std::optional<Rectangle> rectangle(const char* option, const std::optional<std::vector<double>>& edges,
                                   double kappa) {
  if (!edges) return std::nullopt;
  const Rectangle box{(*edges)[0], (*edges)[1], (*edges)[2], (*edges)[3]};
  if (const char* fault = rectangle_fault(box, kappa)) throw InputError(text(option, " ", fault));
  return box;
}

Matrix shared_array(const Communicator& comm, const std::function<Matrix()>& read) {
  Matrix values;
  comm.together([&] {
    if (comm.rank() == 0) values = read();
  });
  const Index rows = comm.max(values.rows());
  const Index columns = comm.max(values.cols());
  comm.together([&] { values.resize(rows, columns); });
  comm.broadcast(values.data(), values.size(), 0);
  return values;
}

}  // namespace dafmm::cli
