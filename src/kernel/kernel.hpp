// A square kernel matrix K, known by a fast product and by its entries.
#pragma once

#include <memory>
#include <optional>
#include <string>

#include "fmm/options.hpp"
#include "fmm/product.hpp"
#include "fmm/sources.hpp"
#include "grid/grid.hpp"
#include "hodlr/hodlr.hpp"

namespace dafmm::kernel {

/// Vectors are in the caller's ordering and layout. The product and the sites are in the tree's.
class Kernel {
 public:
  virtual ~Kernel() = default;

  const Communicator& comm() const { return comm_; }
  const fmm::Options& options() const { return options_; }
  /// All of K, but for what walls and layers add. The kernel of shapes has none, since each zone has its own.
  fmm::Product& product() { return product_.value(); }
  bool has_product() const { return product_.has_value(); }

  virtual Index local_size() const { return product_->inputs(); }
  /// Collective. Move columns between the two layouts.
  virtual Matrix to_tree(ConstMatrixView values) { return values; }
  virtual void from_tree(const Matrix& ordered, MatrixView values) { values = ordered; }

  /// Collective. y = K x or K^T x. x and y may be the same.
  virtual void apply(ConstMatrixView x, MatrixView y, bool transpose) { product_->apply(x, y, transpose); }
  /// Collective. The matrix that entries() gives, in the order of its sites.
  void apply_in_tree(ConstMatrixView x, MatrixView y) {
    product_ ? product_->apply(x, y) : apply(x, y, false);
  }
  /// Collective.
  Vector diagonal();

  /// For MatView.
  virtual std::string description() const = 0;
  /// This rank's unknowns, and K's entries to the given relative accuracy. The entries ignore the sites'
  /// scales.
  virtual hodlr::Problem entries(double accuracy) const = 0;
  /// Whether the entries are a caller's, so that the product too knows them only by samples.
  virtual bool is_black_box() const { return false; }
  /// The grid, if K is its volume potential.
  virtual std::shared_ptr<const grid::Grid> grid() const { return nullptr; }

  /// Collective. The relative 2-norm error of a product with a random vector, on sampled rows, against sums
  /// of the entries.
  double sampled_error();

 protected:
  Kernel(Communicator comm, const fmm::Options& options, std::optional<fmm::Product> product)
      : comm_(std::move(comm)), options_(options), product_(std::move(product)) {}

 private:
  Communicator comm_;
  fmm::Options options_;
  std::optional<fmm::Product> product_;
};

/// Whether the volume potential on this grid has entries(). Galerkin integrals are not found singly.
inline bool has_entries(const grid::Grid& grid) {
  return !grid.basis.collocation_nodes().empty() && grid.background.is_open();
}

/// Collective. The volume potential V.
std::shared_ptr<Kernel> volume_kernel(const std::shared_ptr<const grid::Grid>& grid,
                                      const fmm::Options& options);

/// Collective. G between the nodes of the grid, with a zero diagonal.
std::shared_ptr<Kernel> node_kernel(const std::shared_ptr<const grid::Grid>& grid,
                                    const fmm::Options& options);

/// Collective. G between points, of which each rank passes its own; or, if `entries` is set, that kernel,
/// whose entries must be finite. Throws InputError if a point is not finite.
std::shared_ptr<Kernel> point_kernel(const Communicator& comm, Wavenumber kappa,
                                     std::span<const Point> points, const fmm::Options& options,
                                     const fmm::Entries& entries = {});

}  // namespace dafmm::kernel
