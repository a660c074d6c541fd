// A square kernel matrix K, known by a fast product and by its entries.
#pragma once

#include <memory>
#include <optional>
#include <string>

#include "fmm/options.hpp"
#include "fmm/product.hpp"
#include "hodlr/hodlr.hpp"
#include "volume/grid.hpp"

namespace dafmm::petsc {

/// Values are in the tree's order unless a function says otherwise.
class Kernel {
 public:
  virtual ~Kernel() = default;

  const Communicator& comm() const { return comm_; }
  const fmm::Options& options() const { return options_; }
  fmm::Product& product() { return product_; }

  /// For MatView.
  virtual std::string description() const = 0;
  /// This rank's unknowns, and K's entries to the given relative accuracy. The entries ignore the sites'
  /// scales.
  virtual hodlr::Problem entries(double accuracy) const = 0;
  /// The grid, if K is its volume potential.
  virtual std::shared_ptr<const volume::Grid> grid() const { return nullptr; }

  /// Collective. The relative 2-norm error of a product with a random vector, on sampled rows, against sums
  /// of the entries.
  double sampled_error();

 protected:
  Kernel(Communicator comm, const fmm::Options& options, fmm::Product product)
      : comm_(std::move(comm)), options_(options), product_(std::move(product)) {}

 private:
  Communicator comm_;
  fmm::Options options_;
  fmm::Product product_;
};

/// Collective. The volume potential V.
std::shared_ptr<Kernel> volume_kernel(const std::shared_ptr<const volume::Grid>& grid,
                                      const fmm::Options& options);

/// Collective. G between the nodes of the grid, with a zero diagonal.
std::shared_ptr<Kernel> node_kernel(const std::shared_ptr<const volume::Grid>& grid,
                                    const fmm::Options& options);

}  // namespace dafmm::petsc
