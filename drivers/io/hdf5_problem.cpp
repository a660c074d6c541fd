#include "io/hdf5_problem.hpp"

namespace dafmm::io {
namespace {

/// Points of some sources, each with the number of its source.
struct OwnedPoints {
  std::vector<int> owners;
  std::vector<double> coordinates;

  void add(int owner, Point point) {
    owners.push_back(owner);
    coordinates.insert(coordinates.end(), {point.x, point.y});
  }
  void write(Hdf5Writer& file, const std::string& group, const char* name) const {
    file.write(text(group, "/index").c_str(), owners);
    file.write(text(group, '/', name).c_str(), coordinates, {std::ssize(owners), 2});
  }
};

void write_hdf5_beams(Hdf5Writer& file, const std::string& group, const std::vector<Source>& sources) {
  OwnedPoints foci;
  std::vector<double> degrees;
  std::vector<double> waists;
  for (int k = 0; k < std::ssize(sources); ++k) {
    const auto* beam = std::get_if<Beam>(&sources[k]);
    if (beam == nullptr) continue;
    foci.add(k, beam->focus);
    degrees.push_back(beam->degrees);
    waists.push_back(beam->waist);
  }
  if (waists.empty()) return;
  foci.write(file, group, "focus");
  file.write(text(group, "/degrees").c_str(), degrees);
  file.write(text(group, "/waist").c_str(), waists);
}

void write_hdf5_arrays(Hdf5Writer& file, const std::string& group, const std::vector<Source>& sources) {
  OwnedPoints points;
  std::vector<Complex> weights;
  std::vector<const char*> labels;
  for (int k = 0; k < std::ssize(sources); ++k) {
    const auto* array = std::get_if<PointArray>(&sources[k]);
    if (array == nullptr) continue;
    for (const Point point : array->points) points.add(k, point);
    weights.insert(weights.end(), array->weights.begin(), array->weights.end());
    labels.resize(weights.size(), array->group.c_str());
  }
  if (weights.empty()) return;
  points.write(file, group, "position");
  file.write(text(group, "/weight").c_str(), weights);
  file.write_texts(text(group, "/group").c_str(), labels);
}

/// For ports and orders, which are a side and a number.
template <class Kind>
void write_hdf5_sided(Hdf5Writer& file, const std::string& group, const std::vector<Source>& sources,
                      std::span<const char* const> names, const char* number_name, int Kind::*number) {
  std::vector<int> owners;
  std::vector<const char*> sides;
  std::vector<int> numbers;
  for (int k = 0; k < std::ssize(sources); ++k) {
    const auto* one = std::get_if<Kind>(&sources[k]);
    if (one == nullptr) continue;
    owners.push_back(k);
    sides.push_back(names[one->side]);
    numbers.push_back(one->*number);
  }
  if (owners.empty()) return;
  file.write(text(group, "/index").c_str(), owners);
  file.write_texts(text(group, "/side").c_str(), sides);
  file.write(text(group, '/', number_name).c_str(), numbers);
}

/// What fills each layer, or each shape.
struct Fillings {
  std::vector<const char*> kinds;
  std::vector<Complex> contrasts;
  std::vector<Complex> densities;

  void add(DafmmLayerKind kind, Complex q, Complex rho) {
    constexpr Complex of_wall{not_applicable, not_applicable};
    kinds.push_back(kind_name(kind));
    contrasts.push_back(kind == DAFMM_MATERIAL ? q : of_wall);
    densities.push_back(kind == DAFMM_MATERIAL ? rho : of_wall);
  }
  void write(Hdf5Writer& file, const char* group) const {
    file.write_texts(text(group, "/kind").c_str(), kinds);
    file.write(text(group, "/contrast").c_str(), contrasts);
    file.write(text(group, "/density").c_str(), densities);
  }
};

void write_hdf5_layers(Hdf5Writer& file, const std::vector<DafmmLayer>& layers) {
  std::vector<double> heights;
  Fillings fillings;
  for (const DafmmLayer& layer : layers) {
    heights.push_back(layer.y);
    fillings.add(layer.kind, layer.q, layer.rho);
  }
  file.write("layers/y", heights);
  fillings.write(file, "layers");
}

void write_hdf5_shapes(Hdf5Writer& file, const std::vector<Shape>& shapes) {
  std::vector<const char*> geometries;
  std::vector<int> starts{0};
  std::vector<double> numbers;
  Fillings fillings;
  for (const Shape& shape : shapes) {
    geometries.push_back(shape_names[shape.kind]);
    numbers.insert(numbers.end(), shape.numbers.begin(), shape.numbers.end());
    if (shape.kind == DAFMM_ELLIPSE) numbers.back() /= pi / 180;
    starts.push_back(static_cast<int>(numbers.size()));
    fillings.add(shape.filling, shape.q, shape.rho);
  }
  file.write_texts("shapes/geometry", geometries);
  file.write("shapes/start", starts);
  file.write("shapes/numbers", numbers);
  fillings.write(file, "shapes");
}

}  // namespace

void write_hdf5_settings(Hdf5Writer& file, const Problem& problem, const std::string& options) {
  file.attribute("/", "field", problem.field_name());
  file.attribute("/", "tolerance", problem.tolerance);
  file.attribute("/", "domain", hdf5_bounds(problem.domain));
  file.attribute("/", "options", options);
  if (!problem.shapes.empty()) write_hdf5_shapes(file, problem.shapes);
  if (!problem.layers.empty()) write_hdf5_layers(file, problem.layers);
  if (!problem.continued.empty()) file.attribute("/", "continued", problem.continued_names());
  if (problem.periodic) file.attribute("/", "periodic", "x");
  if (problem.bloch_degrees) file.attribute("/", "bloch_phase", *problem.bloch_degrees);
}

void write_hdf5_sources(Hdf5Writer& file, const std::string& group, const char* points_name,
                        const std::vector<Source>& sources) {
  std::vector<double> degrees;
  std::vector<double> coordinates;
  for (const Source& given : sources) {
    const auto* wave = std::get_if<PlaneWave>(&given);
    const auto* point = std::get_if<PointSource>(&given);
    const Point position = point != nullptr ? point->position : Point{not_applicable, not_applicable};
    degrees.push_back(wave != nullptr ? wave->degrees : not_applicable);
    coordinates.insert(coordinates.end(), {position.x, position.y});
  }
  file.write(text(group, "/degrees").c_str(), degrees);
  file.write(text(group, '/', points_name).c_str(), coordinates, {std::ssize(sources), 2});
  write_hdf5_beams(file, group + "/beams", sources);
  write_hdf5_arrays(file, group + "/arrays", sources);
  write_hdf5_sided(file, group + "/ports", sources, side_names, "mode", &Port::mode);
  write_hdf5_sided(file, group + "/orders", sources, order_side_names, "order", &Order::number);
}

Index hdf5_bytes(const Problem& problem, const std::string& options) {
  constexpr Index per_row = 128;
  Index bytes = std::ssize(options) + per_row * std::ssize(problem.layers);
  for (const Shape& shape : problem.shapes) bytes += 2 * per_row + 8 * std::ssize(shape.numbers);
  for (const std::vector<Source>* list : {&problem.sources, &problem.receivers}) {
    for (const Source& source : *list) {
      bytes += per_row;
      if (const auto* array = std::get_if<PointArray>(&source))
        bytes += std::ssize(array->points) * (per_row + std::ssize(array->group));
    }
  }
  return bytes;
}

}  // namespace dafmm::io
