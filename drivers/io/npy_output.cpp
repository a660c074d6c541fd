// The total field as a NumPy array.
#include "io/npy_preamble.hpp"
#include "io/shared_stream.hpp"

namespace dafmm::io {
namespace {

class NpyOutput : public Recorder {
 public:
  explicit NpyOutput(Destination destination) : stream_(std::move(destination)) {}

  void start(const Scene& scene) override {
    std::vector<Index> shape{scene.raster.height, scene.raster.width};
    if (scene.problem.sources.size() > 1) shape.insert(shape.begin(), std::ssize(scene.problem.sources));
    stream_.append_once(npy_preamble(shape));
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
