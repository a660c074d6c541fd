// The bare layers, in which each wave exp(i xi x) is a problem in y alone.
#pragma once

#include <array>

#include "background/layers.hpp"
#include "numerics/matrix.hpp"

namespace dafmm::background {

/// Of a slab: 0 stands for its floor and 1 for its roof. A wave leaves each of them, and is 1 there.
using FacePair = Eigen::Vector2cd;

/// Between two interfaces. A half-plane has one of them at infinity.
struct Slab {
  Complex square;  ///< Of its wavenumber.
  Complex a;
  std::array<double, 2> faces;

  bool has(int face) const { return std::isfinite(faces[face]); }
  /// Rounding must not make this negative.
  double distance(int face, double y) const { return std::max(0.0, face == 0 ? y - faces[0] : faces[1] - y); }
  /// From a face to the nearer edge of a box.
  double distance(int face, const Square& box) const {
    return distance(face, box.centre.y + (face == 0 ? -1 : 1) * box.half_width);
  }
  bool absorbs() const { return square.imag() != 0 || square.real() < 0; }
  Wavenumber wavenumber() const { return Wavenumber(std::sqrt(square)); }
};

/// A point charge in free space.
struct Image {
  Point position;
  Complex weight;
  double copy = 0;  ///< In a period: how many periods it lies to the right of its source.
};

class Stack {
 public:
  /// The layers must be arranged() for the domain. Throws InputError if they have no Green's function.
  Stack(Wavenumber kappa, std::span<const Layer> layers, const Rectangle& domain, bool is_te,
        bool repeats = false);

  /// Zero unless the domain repeats. Contours are then those of the near copies: see Period.
  double period() const { return period_; }

  /// From below.
  const std::vector<Slab>& slabs() const { return slabs_; }
  /// The number of the slab that holds the domain, that slab, and those of its faces that it has.
  int home() const { return home_; }
  const Slab& home_slab() const { return slabs_[home_]; }
  const std::vector<int>& faces() const { return faces_; }
  /// A point on an interface counts to the side of the domain. -1 behind a wall.
  int slab_at(double y) const;
  /// What the lowest floor or the highest roof reflects: -1, 1, or 0 if there is no wall.
  double wall(int face) const { return walls_[face]; }
  /// Whether there is only one wall, so that images() are the whole Green's function.
  bool is_mirror() const { return slabs_.size() == 1 && faces_.size() == 1 && has_mirror_[faces_[0]]; }
  /// A period has no use for the image in a face that is far away.
  bool has_mirror(int face) const { return has_mirror_[face]; }
  /// No wave along the layers that travels, and no pole or branch point, lies beyond this wavenumber.
  double band() const { return band_; }
  /// How far below the real axis a path may pass them, up to `wanted`. A metal can guide waves backwards, and
  /// their poles lie on that side.
  double safe_depth(double wanted) const;

  /// The weight with which the singularity of a source at this height shows in the home slab, and that of its
  /// mirror image in each face.
  Complex direct_weight(double y) const;
  Complex mirror_weight(int face) const;
  /// Their field in free space holds all that is singular of the source's field in the home slab.
  std::vector<Image> images(Point source) const;

 private:
  void check_metals() const;
  void check_cut_off() const;
  /// The turns of the dispersion function along straight lines.
  double turns(std::span<const Complex> path) const;
  double last_pole(double beyond) const;

  std::vector<Slab> slabs_;
  int home_ = 0;
  std::vector<int> faces_;
  std::array<double, 2> walls_{};
  std::array<bool, 2> has_mirror_{};
  double band_ = 0;
  double period_;
};

/// How a stack answers one wavenumber xi along it. Keeps a reference to the stack.
class StackWave {
 public:
  explicit StackWave(const Stack& stack) : stack_(stack), parts_(stack.slabs().size()) {}

  StackWave& tune(Complex along) { return tune(0, -along * along); }
  /// For xi^2 = square - across^2, which keeps the digits of a wave that grazes.
  StackWave& tune(Complex square, Complex across_squared);

  /// The wavenumber in y.
  Complex across(int slab) const { return parts_[slab].across; }
  /// The two waves of a slab at a height in it. They are also what a source there sends to its faces.
  FacePair profile(int slab, double y) const;
  /// Takes waves that are sent to the faces of `source` to all that then leave the faces of `target`.
  Eigen::Matrix2cd scattering(int target, int source) const;
  /// The same for a unit source, whose waves have the size i / (2 a across).
  Eigen::Matrix2cd green(int target, int source) const;
  /// That of the home slab less its mirror images, with all the digits of what is left.
  Eigen::Matrix2cd beyond_mirrors() const;
  /// It is analytic, vanishes at the guided waves, and tends to one.
  Complex dispersion() const;

 private:
  struct Part {
    Complex across;
    Complex passage;  ///< From one face to the other.
    std::array<Complex, 2> reflection;
    std::array<Complex, 2> transmission;  ///< From what reaches a face to what leaves its other side.
  };

  const Stack& stack_;
  std::vector<Part> parts_;
};

}  // namespace dafmm::background
