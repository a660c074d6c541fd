// The total field as a NumPy array.
#include <bit>

#include "io/shared_stream.hpp"

namespace dafmm::io {
namespace {

class NpyOutput : public Recorder {
 public:
  explicit NpyOutput(Destination destination) : stream_(std::move(destination)) {}

  void start(const Scene& scene) override {
    const std::size_t sources = scene.problem.sources.size();
    std::string header =
        text("{'descr': '", std::endian::native == std::endian::little ? '<' : '>',
             "c16', 'fortran_order': False, 'shape': (", sources == 1 ? std::string() : text(sources, ", "),
             scene.raster.height, ", ", scene.raster.width, "), }");
    // With the ten bytes before it and a newline, the header fills a multiple of 64 bytes.
    header.append(63 - (10 + header.size()) % 64, ' ');
    header += '\n';
    stream_.append_once(text("\x93NUMPY", '\1', '\0', static_cast<char>(header.size() % 256),
                             static_cast<char>(header.size() / 256), header));
  }

  void record(const Recording& fields) override { stream_.append(bytes_of(fields.total)); }
  void finish(const Results& /*results*/) override {}

 private:
  SharedStream stream_;
};

}  // namespace

std::unique_ptr<Recorder> npy_output(Destination destination) {
  return std::make_unique<NpyOutput>(std::move(destination));
}

}  // namespace dafmm::io
