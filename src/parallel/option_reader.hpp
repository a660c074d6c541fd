// Strict reading of PETSc's options database, which on its own accepts empty values, nan and trailing text.
#pragma once

#include <petscsys.h>

#include <optional>
#include <string>
#include <vector>

#include "numerics/error.hpp"

namespace dafmm {

struct OptionHelp {
  std::string name;      ///< With its dash and prefix.
  std::string argument;  ///< Empty for a flag.
  std::string meaning;
};

/// Each function reads one option, whose name is given without dash or prefix, and notes it for -help. A bad
/// value throws InputError. The database is never changed.
class OptionReader {
 public:
  explicit OptionReader(PetscOptions database = nullptr, const char* prefix = nullptr);
  /// Reads the database of an object, under its prefix.
  static OptionReader of(PetscObject object);

  std::optional<std::string> text(const std::string& name, const std::string& argument,
                                  const std::string& meaning);
  bool flag(const std::string& name, const std::string& meaning);
  /// A finite number above zero.
  std::optional<double> positive(const std::string& name, const std::string& argument,
                                 const std::string& meaning);
  /// A number from `least` up to, but not including, one.
  std::optional<double> tolerance(const std::string& name, double least, const std::string& meaning);
  std::optional<int> integer(const std::string& name, const std::string& argument, int least, int most,
                             const std::string& meaning);
  /// Finite numbers separated by commas; exactly `count` of them, unless that is zero.
  std::optional<std::vector<double>> numbers(const std::string& name, const std::string& argument,
                                             std::size_t count, const std::string& meaning);
  /// The position of the value among `choices`, as an enumerator.
  template <class Enum>
  std::optional<Enum> choice(const std::string& name, const std::vector<std::string>& choices,
                             const std::string& meaning) {
    const std::optional<int> index = choice_index(name, choices, meaning);
    return index ? std::optional(static_cast<Enum>(*index)) : std::nullopt;
  }

  /// One aligned line for each option read so far.
  std::string help_text() const;
  /// Collective. Prints help_text() if the database holds -help.
  void print_help_if_asked(MPI_Comm comm, const std::string& title) const;

 private:
  std::optional<std::string> find(const std::string& name, const std::string& argument,
                                  const std::string& meaning);
  std::optional<int> choice_index(const std::string& name, const std::vector<std::string>& choices,
                                  const std::string& meaning);
  [[noreturn]] void refuse(const std::string& value, const std::string& wanted) const;

  PetscOptions database_;
  std::string prefix_;
  std::vector<OptionHelp> help_;
};

}  // namespace dafmm
