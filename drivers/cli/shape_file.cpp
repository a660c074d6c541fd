#include "cli/shape_file.hpp"

#include <nlohmann/json.hpp>
#include <set>

#include "io/edit_distance.hpp"
#include "io/number_parsing.hpp"
#include "io/problem.hpp"
#include "io/table_fields.hpp"
#include "io/text_decoding.hpp"
#include "numerics/error.hpp"

namespace dafmm::cli {
namespace {

using Json = nlohmann::json;

// Both leave room for all that the library takes, and keep an absurd file from filling the memory.
constexpr std::size_t most_shape_bytes = 250'000'000;
constexpr std::size_t most_shape_values = 5'000'000;

/// Each key, and another word that people try for it.
constexpr std::array<std::array<const char*, 2>, 8> shape_keys{{{"circle", "disc"},
                                                                {"ellipse", "oval"},
                                                                {"polygon", "rectangle"},
                                                                {"q", "contrast"},
                                                                {"n", "index"},
                                                                {"c", "speed"},
                                                                {"rho", "density"},
                                                                {"wall", "boundary"}}};

void check_shape_key(const std::string& key) {
  if (std::any_of(shape_keys.begin(), shape_keys.end(), [&](const auto& words) { return key == words[0]; }))
    return;
  const std::string start = io::lower_case(key.substr(0, 20));
  std::string advice = "a shape has one of circle, ellipse and polygon, and q, n, c, rho or wall";
  if (start == "shapes") advice = "the file must hold the list of shapes itself";
  for (const auto& words : shape_keys) {
    for (const std::string word : words) {
      if (io::edit_distance(start, word) <= word.size() / 3) advice = text("did you mean ", words[0], "?");
    }
  }
  throw InputError(text("unknown key ", io::excerpt(key), ": ", advice));
}

std::string as_written(const Json& value) {
  return value.is_string() ? value.get<std::string>() : value.dump();
}

/// `form` is what the list must look like.
void append_numbers(const Json& list, std::size_t count, const char* form, std::vector<double>& numbers) {
  const auto refusal = [&] { return InputError(text(form, ", not ", io::excerpt(list.dump()))); };
  if (!list.is_array() || list.size() != count) throw refusal();
  for (const Json& value : list) {
    const std::optional<Complex> number =
        value.is_number() ? value.get<double>() : io::parse_complex(as_written(value));
    if (!number || number->imag() != 0) throw refusal();
    numbers.push_back(number->real());
  }
}

std::vector<double> numbers_of(DafmmShapeKind kind, const Json& given) {
  std::vector<double> numbers;
  if (kind == DAFMM_CIRCLE) {
    append_numbers(given, 3, "a circle must be 3 numbers, [x, y, radius]", numbers);
  } else if (kind == DAFMM_ELLIPSE) {
    append_numbers(given, 5, "an ellipse must be 5 numbers, [x, y, half-axis, half-axis, degrees]", numbers);
    numbers.back() *= pi / 180;
  } else {
    if (!given.is_array())
      throw InputError(text("a polygon must be a list of vertices, not ", io::excerpt(given.dump())));
    for (const Json& vertex : given)
      append_numbers(vertex, 2, "each vertex of a polygon must be 2 numbers, [x, y]", numbers);
  }
  return numbers;
}

DafmmShapeKind kind_of(const Json& entry) {
  std::optional<DafmmShapeKind> found;
  for (const DafmmShapeKind kind : {DAFMM_CIRCLE, DAFMM_ELLIPSE, DAFMM_POLYGON}) {
    if (!entry.contains(io::shape_names[kind])) continue;
    if (found) {
      throw InputError(text("it has both ", io::shape_names[*found], " and ", io::shape_names[kind],
                            "; make them two shapes"));
    }
    found = kind;
  }
  if (!found) throw InputError("it needs one of circle, ellipse and polygon");
  return *found;
}

Shape shape_of(const Json& entry, const BackgroundMaterial& background) {
  const DafmmShapeKind kind = kind_of(entry);
  Shape shape{kind, numbers_of(kind, entry[io::shape_names[kind]])};
  Properties properties;
  for (const char* name : property_names) {
    if (const auto value = entry.find(name); value != entry.end())
      properties[name] = value->is_number() ? value->get<double>() : parse_property(name, as_written(*value));
  }
  if (!entry.contains("wall")) {
    if (properties.empty()) throw InputError("it needs a material, by one of q, n and c, or a wall");
    shape.q = contrast_of(properties, background);
    shape.rho = density_of(properties, background);
    return shape;
  }
  if (!properties.empty())
    throw InputError(text("a wall has no material, so leave out ", properties.begin()->first, " or wall"));
  const std::string wall = io::lower_case(io::trimmed(as_written(entry["wall"])));
  if (wall != "soft" && wall != "hard")
    throw InputError(text("the wall must be soft or hard, not ", io::excerpt(wall)));
  shape.filling = wall == "soft" ? DAFMM_SOFT_WALL : DAFMM_HARD_WALL;
  return shape;
}

/// Takes each shape from the parser as soon as it ends. A finished document would hide repeated keys.
struct ShapeCollector {
  const BackgroundMaterial& background;
  std::vector<Shape> shapes{};
  std::set<std::string> keys{};  ///< Of the present shape.
  std::size_t values = 0;
  bool is_list = false;

  /// Returns whether the parser must keep the value.
  bool operator()(int depth, Json::parse_event_t event, const Json& value) {
    using Event = Json::parse_event_t;
    if (depth == 0 && event == Event::array_start) is_list = true;
    const int level = depth - (is_list ? 1 : 0);
    if (event == Event::array_end || level < 0) return true;
    if (++values > most_shape_values)
      throw InputError(text("the file is too large: the limit is ", most_shape_values, " values"));
    if (level > 3 || (level > 0 && event == Event::object_start))
      throw InputError(
          "it is nested too deeply: a value must be a number, a text, a list or a list of vertices");
    if (event == Event::key) {
      const std::string key = value.get<std::string>();
      check_shape_key(key);
      if (!keys.insert(key).second) throw InputError(text(key, " is given twice"));
    }
    if (level > 0 || event == Event::object_start) return true;
    if (event != Event::object_end)
      throw InputError(R"(it must be an object such as {"circle": [0, 0, 1], "n": 1.5})");
    shapes.push_back(shape_of(value, background));
    keys.clear();
    return false;
  }
};

/// Without the parser's code for the error, and without a token that may be as long as the file.
std::string cause_of(const Json::exception& error) {
  std::string_view cause = error.what();
  cause.remove_prefix(cause.find("] ") + 2);
  return std::string(cause.substr(0, std::min<std::size_t>(cause.find("; last read"), 200)));
}

}  // namespace

std::vector<Shape> parse_shapes(std::string_view json, const std::string& path,
                                const BackgroundMaterial& background) {
  if (json.find_first_not_of(" \t\n") == std::string_view::npos)
    throw InputError(text("cannot read '", path, "': it is empty"));
  ShapeCollector collector{background};
  const auto refusal = [&](const std::string& cause) {
    return InputError(
        text("cannot read '", path, "', shape ", collector.shapes.size(), " (counted from 0): ", cause));
  };
  try {
    std::ignore = Json::parse(json, std::ref(collector), true, /*ignore_comments=*/true);
  } catch (const Json::exception& error) {
    throw refusal("it is not valid JSON: " + cause_of(error));
  } catch (const InputError& error) {
    throw refusal(error.what());
  }
  return std::move(collector.shapes);
}

std::vector<Shape> read_shapes(const Communicator& comm, const std::string& path,
                               const BackgroundMaterial& background) {
  std::string json;
  comm.together([&] {
    if (comm.rank() == 0) json = io::decode_text(io::read_bytes(path, most_shape_bytes), path);
  });
  comm.broadcast(json);
  std::vector<Shape> shapes;
  comm.together([&] { shapes = parse_shapes(json, path, background); });
  return shapes;
}

}  // namespace dafmm::cli
