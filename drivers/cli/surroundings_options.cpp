#include "cli/surroundings_options.hpp"

#include <charconv>

#include "io/number_parsing.hpp"
#include "io/table_fields.hpp"
#include "numerics/error.hpp"

namespace dafmm::cli {
namespace {

/// Without blanks around them. The comma of a complex number such as (1,2) does not separate.
std::vector<std::string_view> pieces_of(std::string_view given, char separator) {
  std::vector<std::string_view> pieces;
  std::size_t start = 0;
  for (std::size_t k = 0; k <= given.size(); ++k) {
    if (k == given.size() || given[k] == separator) {
      pieces.push_back(io::trimmed(given.substr(start, k - start)));
      start = k + 1;
    } else if (given[k] == '(') {
      const std::size_t end = given.find_first_of("():", k + 1);
      if (end != std::string_view::npos && given[end] == ')') k = end;
    }
  }
  return pieces;
}

/// Reads each entry of a list. A refusal then starts with the option and that entry.
template <class Read>
void for_each_entry(const char* option, std::string_view given, const Read& read) {
  // A long list may have an entry on each line, and a message has only one.
  std::string line(given);
  std::replace_if(
      line.begin(), line.end(), [](char c) { return c >= '\n' && c <= '\r'; }, ' ');
  for (int number = 1; const std::string_view entry : pieces_of(line, ',')) {
    if (entry.empty())
      throw InputError(text(option, ": entry ", number, " is empty; remove the extra comma"));
    try {
      read(entry);
    } catch (const InputError& cause) {
      throw InputError(text(option, ": in ", io::excerpt(entry), ", ", cause.what()));
    }
    ++number;
  }
}

Properties read_properties(std::span<const std::string_view> pieces) {
  Properties properties;
  for (const std::string_view piece : pieces) {
    if (piece == "soft" || piece == "hard") throw InputError("a wall must stand alone after its height");
    const std::size_t sign = piece.find('=');
    const std::string_view name = io::trimmed(piece.substr(0, sign));
    if (sign == std::string_view::npos || std::count(property_names.begin(), property_names.end(), name) == 0)
      throw InputError(text(io::excerpt(piece), " is none of soft, hard, q=, n=, c= and rho="));
    if (!properties.emplace(name, parse_property(name, piece.substr(sign + 1))).second)
      throw InputError(text(name, " is given twice"));
  }
  return properties;
}

DafmmLayer read_layer(std::string_view entry, const BackgroundMaterial& background) {
  const std::vector<std::string_view> pieces = pieces_of(entry, ':');
  if (pieces.size() < 2)
    throw InputError("the form must be Y:WHAT, as 0:soft, 0:n=1.45 or 4:c=1700:rho=1800");
  const std::optional<Complex> height = io::parse_complex(pieces[0]);
  if (!height || height->imag() != 0)
    throw InputError(text("the height must be a finite real number, not ", io::excerpt(pieces[0])));
  if (pieces.size() == 2 && (pieces[1] == "soft" || pieces[1] == "hard"))
    return {height->real(), pieces[1] == "soft" ? DAFMM_SOFT_WALL : DAFMM_HARD_WALL, 0, 1};
  const Properties properties = read_properties(std::span(pieces).subspan(1));
  return {height->real(), DAFMM_MATERIAL, contrast_of(properties, background),
          density_of(properties, background)};
}

DafmmSide read_side(std::string_view name) {
  const auto* found = std::find(io::side_names.begin(), io::side_names.end(), name);
  if (found == io::side_names.end()) throw InputError("the side must be xmin, xmax, ymin or ymax");
  return static_cast<DafmmSide>(found - io::side_names.begin());
}

std::optional<int> read_whole(std::string_view digits) {
  if (digits.starts_with('+') && !digits.starts_with("+-")) digits.remove_prefix(1);
  int value = 0;
  const auto [end, error] = std::from_chars(digits.data(), digits.data() + digits.size(), value);
  return error == std::errc() && end == digits.data() + digits.size() ? std::optional(value) : std::nullopt;
}

io::Port read_port(std::string_view entry) {
  const std::vector<std::string_view> pieces = pieces_of(entry, ':');
  if (pieces.size() != 2) throw InputError("the form must be SIDE:MODE, as xmin:0 for the fundamental mode");
  const io::Port port{read_side(pieces[0]), read_whole(pieces[1]).value_or(-1)};
  if (port.mode < 0)
    throw InputError(
        text("the mode must be a small whole number, counted from 0, not ", io::excerpt(pieces[1])));
  return port;
}

io::Order read_order(std::string_view entry) {
  const std::vector<std::string_view> pieces = pieces_of(entry, ':');
  if (pieces.size() != 2) throw InputError("the form must be SIDE:ORDER, as reflected:0 or transmitted:-1");
  const auto* side = std::find(io::order_side_names.begin(), io::order_side_names.end(), pieces[0]);
  if (side == io::order_side_names.end()) throw InputError("the side must be reflected or transmitted");
  const std::optional<int> number = read_whole(pieces[1]);
  if (!number) throw InputError(text("the order must be a small whole number, not ", io::excerpt(pieces[1])));
  return {static_cast<DafmmOrderSide>(side - io::order_side_names.begin()), *number};
}

/// A repeat is more likely a slip for another side than meant.
template <class Value>
void add_once(std::vector<Value>& list, const Value& value) {
  if (std::find(list.begin(), list.end(), value) != list.end())
    throw InputError("an earlier entry is repeated");
  list.push_back(value);
}

}  // namespace

std::vector<DafmmLayer> parse_layers(std::string_view given, const BackgroundMaterial& background) {
  std::vector<DafmmLayer> layers;
  for_each_entry("-layers", given,
                 [&](std::string_view entry) { layers.push_back(read_layer(entry, background)); });
  return layers;
}

std::vector<DafmmSide> parse_continued(std::string_view given) {
  std::vector<DafmmSide> sides;
  for_each_entry("-continued", given, [&](std::string_view entry) { add_once(sides, read_side(entry)); });
  return sides;
}

std::vector<io::Port> parse_ports(std::string_view given) {
  std::vector<io::Port> ports;
  for_each_entry("-ports", given, [&](std::string_view entry) { add_once(ports, read_port(entry)); });
  return ports;
}

std::vector<io::Order> parse_orders(std::string_view given) {
  std::vector<io::Order> orders;
  for_each_entry("-orders", given, [&](std::string_view entry) { add_once(orders, read_order(entry)); });
  return orders;
}

}  // namespace dafmm::cli
