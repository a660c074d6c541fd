// The data with what they belong to, in HDF5. Later releases may add names to format 1, but must change none.
#include "io/data_formats.hpp"
#include "io/hdf5_problem.hpp"

namespace dafmm::io {

void write_hdf5_data(const Destination& destination, const Data& data) {
  constexpr int format = 1;
  const Problem& problem = data.problem;
  const Sweep& sweep = problem.sweep;
  const Index bytes = static_cast<Index>(data.values.size_bytes()) + 32 * sweep.size() +
                      hdf5_bytes(problem, destination.options);
  write_hdf5_alone(destination, Hdf5Writer::Mode::create, bytes, [&](Hdf5Writer& file) {
    const auto for_each_frequency = [&](const char* name, const std::vector<double>& values) {
      if (values.size() == 1)
        file.attribute("/", name, values.front());
      else
        file.attribute("/", name, values);
    };
    std::vector<double> estimates;
    for (const Results& results : data.results)
      estimates.push_back(results.data->error_estimate.value_or(not_applicable));
    file.attribute("/", "format", format);
    std::array<std::vector<double>, 2> parts;
    for (const Wavenumber kappa : sweep.kappas) {
      parts[0].push_back(kappa.value().real());
      parts[1].push_back(kappa.decay());
    }
    for_each_frequency("kappa", parts[0]);
    for_each_frequency("kappa_imag", parts[1]);
    if (sweep.quantity != "kappa") for_each_frequency(sweep.quantity.c_str(), sweep.values);
    for_each_frequency("error_estimate", estimates);
    file.attribute("/", "data_field", problem.data_field());
    write_hdf5_settings(file, problem, destination.options);
    write_hdf5_sources(file, "sources", "position", problem.sources);
    write_hdf5_sources(file, "receivers", "position", problem.receivers);
    file.declare<Complex>("data", data.shape());
    file.fill("data", {}, 0, data.shape().front(), data.values.data());
  });
}

}  // namespace dafmm::io
