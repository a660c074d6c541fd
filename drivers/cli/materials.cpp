#include "cli/materials.hpp"

#include "io/number_parsing.hpp"
#include "io/table_fields.hpp"
#include "numerics/error.hpp"

namespace dafmm::cli {

Complex parse_property(std::string_view name, std::string_view given) {
  const std::optional<Complex> value = io::parse_complex(given);
  if (!value)
    throw InputError(
        text(name, " must be a finite number such as 1.5 or 1.5+0.1i, not ", io::excerpt(given)));
  return *value;
}

Complex contrast_of(const Properties& properties, const BackgroundMaterial& background) {
  if (properties.size() != 1 + properties.count("rho"))
    throw InputError("a material needs exactly one of q, n and c");
  // rho sorts last.
  const auto [name, value] = *properties.begin();
  if (name == "q") return value;
  // The library sees only their squares.
  if (name == "n") {
    if (value.real() < 0) throw InputError("the index n must not have a negative real part");
    return contrast_of_index(value, background.index);
  }
  if (value.real() <= 0) throw InputError("the speed c must have a positive real part");
  if (!background.speed) throw InputError("c needs -background_speed, the speed in the domain's own layer");
  return contrast_of_speed(value, *background.speed);
}

Complex density_of(const Properties& properties, const BackgroundMaterial& background) {
  return properties.contains("rho") ? properties.at("rho") / background.density : 1;
}

}  // namespace dafmm::cli
