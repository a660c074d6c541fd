// The raster as a VTK unstructured grid whose points are the pixels' centres.
#include <array>
#include <bit>
#include <limits>

#include "io/shared_stream.hpp"

namespace dafmm::io {
namespace {

/// Arrays are inline base64: raw appended data is not XML, and meshio mistakes some of its offsets.
class VtuOutput : public Recorder {
 public:
  explicit VtuOutput(Destination destination) : stream_(std::move(destination)) {}

  void start(const Scene& scene) override {
    problem_ = &scene.problem;
    const Raster& raster = scene.raster;
    // A single row or column spans no quads, so its cells are its points.
    const Index span = raster.width > 1 && raster.height > 1 ? 1 : 0;
    const Index points = raster.width * raster.height;
    stream_.append_once(
        text("<?xml version=\"1.0\"?>\n<VTKFile type=\"UnstructuredGrid\" version=\"1.0\" byte_order=\"",
             std::endian::native == std::endian::little ? "LittleEndian" : "BigEndian",
             "\" header_type=\"UInt64\">\n<UnstructuredGrid>\n<Piece NumberOfPoints=\"", points,
             "\" NumberOfCells=\"", (raster.width - span) * (raster.height - span), "\">\n"));
    write_points(raster);
    if (4 * points <= std::numeric_limits<std::int32_t>::max())
      write_cells<std::int32_t>(raster, span, "Int32");
    else
      write_cells<std::int64_t>(raster, span, "Int64");
    stream_.append_once(text("<PointData Scalars=\"total_real", suffix(0), "\">\n"));
    write_parts("contrast", "", scene.contrast);
    if (scene.problem.has_density()) write_parts("density", "", scene.density);
  }

  void record(const Recording& fields) override {
    const std::string end = suffix(fields.number);
    write_parts("total", end, fields.total);
    write_scalars(text("total_abs", end), fields.total.cwiseAbs());
    write_parts("scattered", end, fields.scattered);
    write_scalars(text("scattered_abs", end), fields.scattered.cwiseAbs());
    if (problem_->wants_error_function) write_scalars(text("error_function", end), fields.error_function);
  }

  void finish(const Results& /*results*/) override {
    stream_.append_once("</PointData>\n</Piece>\n</UnstructuredGrid>\n</VTKFile>\n");
  }

 private:
  std::string suffix(Index number) const { return problem_->sources.size() == 1 ? "" : text("_", number); }

  void write_array(const std::string& name, const char* type, std::string_view bytes, int components = 1) {
    const std::string shape = components == 1 ? "" : text(" NumberOfComponents=\"", components, "\"");
    stream_.append_once(
        text("<DataArray type=\"", type, "\" Name=\"", name, "\"", shape, " format=\"binary\">\n"));
    const std::array size{stream_.comm().sum<std::int64_t>(std::ssize(bytes))};
    stream_.append_base64(bytes_of(size), bytes);
    stream_.append_once("\n</DataArray>\n");
  }

  void write_scalars(const std::string& name, const RealVector& values) {
    write_array(name, "Float64", bytes_of(values));
  }

  void write_parts(const char* name, const std::string& end, const Vector& values) {
    write_scalars(text(name, "_real", end), values.real());
    write_scalars(text(name, "_imag", end), values.imag());
  }

  void write_points(const Raster& raster) {
    std::vector<std::array<double, 3>> points;
    stream_.comm().together([&] { points.reserve(raster.local_size()); });
    for (Index row = raster.first_row; row < raster.end_row; ++row) {
      for (Index column = 0; column < raster.width; ++column) {
        const Point point = raster.point(column, row);
        points.push_back({point.x, point.y, 0});
      }
    }
    stream_.append_once("<Points>\n");
    write_array("Points", "Float64", bytes_of(points), 3);
    stream_.append_once("</Points>\n");
  }

  /// A cell belongs to the rank that has its lower left point.
  template <class Integer>
  void write_cells(const Raster& raster, Index span, const char* type) {
    constexpr std::uint8_t vtk_vertex = 1;
    constexpr std::uint8_t vtk_quad = 9;
    const std::array<Index, 4> steps{0, 1, raster.width + 1, raster.width};
    const Index corners = span == 1 ? 4 : 1;
    const Index columns = raster.width - span;
    std::vector<Integer> connectivity;
    std::vector<Integer> ends;
    stream_.comm().together([&] {
      for (Index row = raster.first_row; row < std::min(raster.end_row, raster.height - span); ++row) {
        for (Index column = 0; column < columns; ++column) {
          for (Index corner = 0; corner < corners; ++corner)
            connectivity.push_back(static_cast<Integer>(row * raster.width + column + steps[corner]));
          ends.push_back(static_cast<Integer>(corners * (row * columns + column + 1)));
        }
      }
    });
    const std::vector<std::uint8_t> types(ends.size(), span == 1 ? vtk_quad : vtk_vertex);
    stream_.append_once("<Cells>\n");
    write_array("connectivity", type, bytes_of(connectivity));
    write_array("offsets", type, bytes_of(ends));
    write_array("types", "UInt8", bytes_of(types));
    stream_.append_once("</Cells>\n");
  }

  SharedStream stream_;
  const Problem* problem_ = nullptr;
};

}  // namespace

std::unique_ptr<Recorder> vtu_output(Destination destination) {
  return std::make_unique<VtuOutput>(std::move(destination));
}

}  // namespace dafmm::io
