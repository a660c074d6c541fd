#include "band/checkpoint.hpp"

#include <filesystem>
#include <fstream>

#include "numerics/random.hpp"
#include "parallel/record.hpp"

namespace dafmm::band {
namespace {

/// Those that the solver reads, without its prefix.
std::string solver_options(const std::string& prefix) {
  char* all = nullptr;
  check(PetscOptionsGetAll(nullptr, &all));
  std::istringstream words(all);
  check(PetscFree(all));
  std::string kept;
  bool is_ours = false;
  for (std::string word; words >> word;) {
    const bool is_name =
        word.size() > 1 && word[0] == '-' && std::isalpha(static_cast<unsigned char>(word[1])) != 0;
    if (is_name) {
      is_ours = false;
      for (const char* family : {"ksp_", "pc_", "grid_", "mat_"})
        is_ours = is_ours || word.starts_with(text("-", prefix, family));
      // These only print.
      is_ours =
          is_ours && word.find("_view") == std::string::npos && word.find("_monitor") == std::string::npos;
    }
    if (is_ours) kept += word.substr(is_name ? 1 + prefix.size() : 0) + ' ';
  }
  return kept;
}

}  // namespace

Vector samples_of(const media::Medium& medium) {
  const Rectangle& domain = medium.domain();
  std::vector<Point> points(media::points_per_call);
  for (std::size_t k = 0; k < points.size(); ++k)
    points[k] = {domain.xmin + domain.width() * uniform(31, k),
                 domain.ymin + domain.height() * uniform(32, k)};
  const Matrix pixels = medium.parameter_shape()[0] > 0 ? media::pixel_values(medium) : Matrix();
  Vector values(pixels.size() + std::ssize(points));
  values.head(pixels.size()) = pixels.reshaped();
  medium.sample(points, {values.data() + pixels.size(), points.size()});
  return values;
}

std::string Checkpoint::path_for(const solve::Solver& member, const std::string& subject) const {
  const solve::Settings& settings = member.settings();
  const solve::Surroundings& around = settings.surroundings;
  const media::Material& material = member.material();
  std::string path;
  member.comm().together([&] {
    if (member.comm().rank() != 0) return;
    Record all;
    // Another build may lay out its records otherwise.
    all(std::string(DAFMM_VERSION), sizeof(solve::Figures), key, subject, settings.kappa.value(),
        settings.tolerance, settings.estimates, settings.max_refinements, settings.far_field_only,
        solver_options(settings.prefix), material.domain(), material.is_te(), around.continued,
        around.window.value_or(material.domain()));
    if (around.repeats) all(settings.bloch_phase.value_or(HUGE_VAL));
    for (const background::Layer& layer : around.layers)
      all(layer.height, layer.kind, layer.contrast, layer.density);
    for (const media::MediumPtr& medium : material.ingredients()) all(samples_of(*medium));
    if (const shapes::ArrangementPtr& shapes = member.ingredients().shapes)
      all(shapes::digest(shapes->shapes()));
    path = std::filesystem::path(folder) / text(std::hex, digest_of(all.take()), ".record");
  });
  return path;
}

std::optional<std::string> Checkpoint::load(const std::string& path) {
  std::ifstream file(path, std::ios::binary);
  std::uint64_t digest = 0;
  if (!file.read(reinterpret_cast<char*>(&digest), sizeof(digest))) return std::nullopt;
  std::ostringstream rest;
  rest << file.rdbuf();
  std::string record = std::move(rest).str();
  return digest_of(record) == digest ? std::optional(std::move(record)) : std::nullopt;
}

// A record that is cut short fails its digest, so it needs no temporary name, and no wait for the disk.
void Checkpoint::store(const std::string& path, const std::string& record) const {
  std::error_code error;
  std::filesystem::create_directories(folder, error);
  std::ofstream file(path, std::ios::binary);
  const std::uint64_t digest = digest_of(record);
  file.write(reinterpret_cast<const char*>(&digest), sizeof(digest)) << record;
  file.close();
  if (!file)
    throw InputError(text("cannot write to the checkpoint ", folder, ": ",
                          error ? error.message() : std::strerror(errno)));
}

}  // namespace dafmm::band
