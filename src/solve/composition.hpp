// What the caller's medium and shapes amount to: one material, and the part of it that curves take.
#pragma once

#include "media/attenuation.hpp"
#include "solve/context.hpp"

namespace dafmm::solve {

/// As the caller gave them. Any pointer may be null.
struct Ingredients {
  media::MediumPtr contrast;
  media::MediumPtr density;
  media::Polarization polarization = media::Polarization::tm;
  std::shared_ptr<const media::Attenuation> attenuation;
  shapes::ArrangementPtr shapes;

  bool operator==(const Ingredients&) const = default;
};

struct Composition {
  /// With the shapes on top. Null if there is neither a contrast nor a shape.
  std::shared_ptr<const media::Material> whole{};
  /// What a grid would hold.
  std::shared_ptr<const media::Material> of_grid{};
  /// Null if a grid must hold it all. Its edges may be those of pixels too.
  shapes::ArrangementPtr curves{};
  std::optional<curves::OuterMedium> outer{};  ///< If the curves need that grid round them.
  std::string refusal{};  ///< Why it cannot be solved, which a later setting may yet change.
};

/// Of the shapes' parameters under the attenuation, by those that were given. Empty if they are the same.
Matrix shape_slopes(const Ingredients& ingredients, Wavenumber kappa);

/// Does not communicate. Throws InputError for ingredients that exclude each other.
Composition compose(Ingredients given, const Settings& settings);

}  // namespace dafmm::solve
