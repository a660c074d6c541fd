#include "parallel/option_reader.hpp"

#include <cctype>
#include <charconv>
#include <cmath>

#include "parallel/petsc.hpp"

namespace dafmm {
namespace {

std::optional<double> parse_number(std::string_view text) {
  while (text.starts_with(' ')) text.remove_prefix(1);
  while (text.ends_with(' ')) text.remove_suffix(1);
  if (text.starts_with('+') && !text.starts_with("+-")) text.remove_prefix(1);
  double value = 0;
  const auto [end, error] = std::from_chars(text.data(), text.data() + text.size(), value);
  if (error != std::errc() || end != text.data() + text.size() || !std::isfinite(value)) return std::nullopt;
  return value;
}

}  // namespace

OptionReader::OptionReader(PetscOptions database, const char* prefix)
    : database_(database), prefix_(prefix != nullptr ? prefix : "") {}

OptionReader OptionReader::of(PetscObject object) {
  PetscOptions database = nullptr;
  const char* prefix = nullptr;
  check(PetscObjectGetOptions(object, &database));
  check(PetscObjectGetOptionsPrefix(object, &prefix));
  return OptionReader(database, prefix);
}

std::optional<std::string> OptionReader::find(const std::string& name, const std::string& argument,
                                              const std::string& meaning) {
  help_.push_back({"-" + prefix_ + name, argument, meaning});
  const char* value = nullptr;
  PetscBool found = PETSC_FALSE;
  check(PetscOptionsFindPair(database_, nullptr, help_.back().name.c_str(), &value, &found));
  if (found == PETSC_FALSE) return std::nullopt;
  return value != nullptr ? value : "";
}

void OptionReader::refuse(const std::string& value, const std::string& wanted) const {
  throw InputError(dafmm::text(help_.back().name, " must be ", wanted, ", not '", value, "'"));
}

std::optional<std::string> OptionReader::text(const std::string& name, const std::string& argument,
                                              const std::string& meaning) {
  std::optional<std::string> value = find(name, argument, meaning);
  if (value && value->empty()) {
    throw InputError(dafmm::text(help_.back().name, " needs a value (", argument,
                                 "); one that starts with a minus sign and a letter is taken for an option"));
  }
  return value;
}

bool OptionReader::flag(const std::string& name, const std::string& meaning) {
  const std::optional<std::string> value = find(name, "", meaning);
  if (!value) return false;
  // PETSc's own words, in any case. Its parser would answer others with a stack trace.
  std::string word = *value;
  for (char& letter : word) letter = static_cast<char>(std::tolower(static_cast<unsigned char>(letter)));
  if (word.empty() || word == "1" || word == "true" || word == "yes" || word == "on") return true;
  if (word == "0" || word == "false" || word == "no" || word == "off") return false;
  refuse(*value, "true, false or without a value");
}

std::optional<double> OptionReader::positive(const std::string& name, const std::string& argument,
                                             const std::string& meaning) {
  const std::optional<std::string> value = text(name, argument, meaning);
  if (!value) return std::nullopt;
  const std::optional<double> number = parse_number(*value);
  if (!number || *number <= 0) refuse(*value, "a positive, finite number");
  return number;
}

std::optional<double> OptionReader::tolerance(const std::string& name, double least,
                                              const std::string& meaning) {
  const std::optional<std::string> value = text(name, "E", meaning);
  if (!value) return std::nullopt;
  const std::optional<double> number = parse_number(*value);
  if (!number || *number < least || *number >= 1) {
    refuse(*value, dafmm::text("a positive number, at least ", least, " and below 1"));
  }
  return number;
}

std::optional<int> OptionReader::integer(const std::string& name, const std::string& argument, int least,
                                         int most, const std::string& meaning) {
  const std::optional<std::string> value = text(name, argument, meaning);
  if (!value) return std::nullopt;
  const std::optional<double> number = parse_number(*value);
  if (!number || *number != std::floor(*number) || *number < least || *number > most) {
    refuse(*value, dafmm::text("a whole number from ", least, " to ", most));
  }
  return static_cast<int>(*number);
}

std::optional<std::vector<double>> OptionReader::numbers(const std::string& name, const std::string& argument,
                                                         std::size_t count, const std::string& meaning) {
  const std::optional<std::string> value = text(name, argument, meaning);
  if (!value) return std::nullopt;
  const std::string wanted =
      dafmm::text(count > 0 ? dafmm::text(count, " ") : "", "finite numbers in the form ", argument);
  std::vector<double> list;
  for (std::size_t start = 0; start <= value->size();) {
    const std::size_t end = std::min(value->find(',', start), value->size());
    const std::optional<double> number = parse_number(std::string_view(*value).substr(start, end - start));
    if (!number) refuse(*value, wanted);
    list.push_back(*number);
    start = end + 1;
  }
  if (count > 0 && list.size() != count) refuse(*value, wanted);
  return list;
}

std::optional<int> OptionReader::choice_index(const std::string& name,
                                              const std::vector<std::string>& choices,
                                              const std::string& meaning) {
  std::string all;
  for (const std::string& choice : choices) all += (all.empty() ? "" : "|") + choice;
  const std::optional<std::string> value = text(name, all, meaning);
  if (!value) return std::nullopt;
  for (int index = 0; index < std::ssize(choices); ++index) {
    if (*value == choices[index]) return index;
  }
  refuse(*value, "one of " + all);
}

std::string OptionReader::help_text() const {
  constexpr std::size_t column = 40;
  std::string lines;
  for (const OptionHelp& option : help_) {
    std::string usage = "  " + option.name + " " + option.argument + " ";
    usage.resize(std::max(usage.size(), column), ' ');
    lines += usage + option.meaning + "\n";
  }
  return lines;
}

void OptionReader::print_help_if_asked(MPI_Comm comm, const std::string& title) const {
  PetscBool asked = PETSC_FALSE;
  check(PetscOptionsHasHelp(database_, &asked));
  if (asked == PETSC_TRUE) check(PetscPrintf(comm, "%s:\n%s", title.c_str(), help_text().c_str()));
}

}  // namespace dafmm
