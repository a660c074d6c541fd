#include "fmm/product.hpp"

#include "dense/panel.hpp"

namespace dafmm::fmm {
namespace {

template <class Scalar>
void start_sums(Scalar diagonal, const ConstViewOf<Scalar>& x, ViewOf<Scalar> y) {
  if (diagonal == Scalar(0)) y.setZero();
  for (Index j = 0; j < x.cols() && diagonal != Scalar(0); ++j)
    scale(diagonal, x.col(j).data(), x.rows(), y.col(j).data());
}

}  // namespace

Product::Product(const Communicator& comm, const Layout& layout, const Operators& operators)
    : comm_(comm), diagonal_(operators.diagonal()) {
  if (!operators.has_stencils()) has_single_parts_ = false;
  const LoggedEvent event("DAFMMSetUp");
  comm.together([&] { schedule_ = make_schedule(layout, operators); });
  matrices_ = operators.build(schedule_.matrices);
  stencils_ = make_stencils(std::move(schedule_.stencils), matrices_);
  const auto input = [&](std::int64_t key) { return schedule_.input_offsets.at(key); };
  const auto outgoing = [&](std::int64_t key) { return schedule_.outgoing_offsets.at(key); };
  leaves_ = Exchange(comm, std::move(schedule_.ghost_leaves), input);
  shares_ = Exchange(comm, std::move(schedule_.shares), outgoing);
  expansions_ = Exchange(comm, std::move(schedule_.ghost_expansions), outgoing);
  if (comm.max(std::ssize(schedule_.incoming_shares)) > 0) {
    incoming_.emplace(comm, schedule_.incoming_shares,
                      [&](std::int64_t key) { return schedule_.incoming_offsets.at(key); });
  }
  schedule_.incoming_offsets = {};
  schedule_.input_offsets = {};
  schedule_.outgoing_offsets = {};
  schedule_.matrices = {};
  count(layout, operators);
}

template <class Scalar>
class Product::Passes {
 public:
  /// Adds the product with `x` to `y`. `x` is only read, and they must not overlap.
  static void apply(Product& product, Space<Scalar>& space, ViewOf<Scalar> x, ViewOf<Scalar> y,
                    bool transpose) {
    const Schedule& schedule = product.schedule_;
    if (space.vectors.cols() < x.cols()) space.vectors.resize(schedule.size - x.rows() - y.rows(), x.cols());
    auto rest = space.vectors.leftCols(x.cols());
    rest.setZero();
    Passes passes(product, {transpose ? y : x, transpose ? x : y, rest}, space.scratch);
    transpose ? passes.backward() : passes.forward();
  }

 private:
  Passes(Product& product, const WorkVectors<Scalar>& work, BatchScratch<Scalar>& scratch)
      : product_(product), schedule_(product.schedule_), work_(work), scratch_(scratch) {}

  // The three large exchanges are each in flight during a pass that does not need it.
  void forward() {
    product_.leaves_.begin(Flow::to_ghosts, work_);
    run("DAFMMUpward", schedule_.upward, false);
    product_.leaves_.end(Flow::to_ghosts, work_);
    product_.shares_.begin(Flow::to_owners, work_);
    run("DAFMMNearField", schedule_.ghost_near_field, false);
    product_.shares_.end(Flow::to_owners, work_);
    product_.expansions_.begin(Flow::to_ghosts, work_);
    run_near_field(false);
    run("DAFMMTransverse", schedule_.transverse, false);
    product_.expansions_.end(Flow::to_ghosts, work_);
    run("DAFMMTransverse", schedule_.ghost_transverse, false);
    add_copies(false);
    run("DAFMMCopies", schedule_.wrapped, false);
    sum_incoming_shares();
    run("DAFMMDownward", schedule_.downward, false);
  }

  // The same steps backwards, each one transposed, so that the result is the transpose to rounding.
  void backward() {
    run("DAFMMDownward", schedule_.downward, true);
    sum_incoming_shares();
    run("DAFMMCopies", schedule_.wrapped, true);
    add_copies(true);
    run("DAFMMTransverse", schedule_.ghost_transverse, true);
    product_.expansions_.begin(Flow::to_owners, work_);
    run("DAFMMTransverse", schedule_.transverse, true);
    run_near_field(true);
    product_.expansions_.end(Flow::to_owners, work_);
    product_.shares_.begin(Flow::to_ghosts, work_);
    run("DAFMMNearField", schedule_.ghost_near_field, true);
    product_.shares_.end(Flow::to_ghosts, work_);
    product_.leaves_.begin(Flow::to_owners, work_);
    run("DAFMMUpward", schedule_.upward, true);
    product_.leaves_.end(Flow::to_owners, work_);
  }

  void add_copies(bool reversed) {
    for (const auto& [from, to, size, copy] : schedule_.copies) {
      const Scalar phase(copy > 0 ? product_.phase_ : std::conj(product_.phase_));
      work_.middleRows(reversed ? from : to, size) += phase * work_.middleRows(reversed ? to : from, size);
    }
  }

  // Every rank of a box ends with the sum, so this is its own transpose.
  void sum_incoming_shares() {
    if (!product_.incoming_) return;
    product_.incoming_->begin(Flow::to_owners, work_);
    product_.incoming_->end(Flow::to_owners, work_);
    for (const Ghost& share : schedule_.incoming_shares) work_.middleRows(share.offset, share.size).setZero();
    product_.incoming_->begin(Flow::to_ghosts, work_);
    product_.incoming_->end(Flow::to_ghosts, work_);
  }

  void run(const char* event, const Pass& pass, bool reversed) {
    const LoggedEvent logged(event);
    double flops = 0;
    for (std::size_t k = 0; k < pass.batches.size(); ++k) {
      const Batch& batch = pass.batches[reversed ? pass.batches.size() - 1 - k : k];
      const Block& matrix = product_.matrices_[batch.matrix];
      add_products(matrix, batch.transposed != reversed,
                   std::span(pass.links).subspan(batch.first_link, batch.link_count), reversed, work_,
                   scratch_);
      flops += 4.0 * matrix.reals() * batch.link_count;
    }
    // With complex scalars, PETSc multiplies what it is told by four.
    check(PetscLogFlops(flops * work_.cols() / 4));
  }

  void run_near_field(bool reversed) {
    run("DAFMMNearField", schedule_.near_field, reversed);
    const LoggedEvent logged("DAFMMNearField");
    for (const Stencil& stencil : product_.stencils_) {
      stencil.add_products(reversed, work_, scratch_);
      check(PetscLogFlops(stencil.flops() * work_.cols() / 4));
    }
  }

  Product& product_;
  const Schedule& schedule_;
  WorkVectors<Scalar> work_;
  BatchScratch<Scalar>& scratch_;
};

void Product::apply(ConstMatrixView x, MatrixView y, bool transpose) {
  if (x.cols() == 0) return;
  if (is_rough_ && has_single_parts()) return apply_in_single(x, y, transpose);
  apply_in_double(x, y, transpose);
}

void Product::apply_in_double(ConstMatrixView x, MatrixView y, bool transpose) {
  if (x.data() == y.data() && x.size() > 0) return apply_in_double(Matrix(x), y, transpose);
  start_sums<Complex>(diagonal_, x, y);
  Passes<Complex>::apply(*this, double_space_,
                         Eigen::Map<Matrix, 0, Eigen::OuterStride<>>(const_cast<Complex*>(x.data()), x.rows(),
                                                                     x.cols(), x.outerStride()),
                         y, transpose);
}

bool Product::has_single_parts() {
  if (has_single_parts_) return *has_single_parts_;
  bool fits = false;
  comm_.together([&] {
    fits = add_single_parts(matrices_);
    for (Stencil& stencil : stencils_) stencil.add_single_parts();
  });
  has_single_parts_ = comm_.max(fits ? 0 : 1) == 0;
  return *has_single_parts_;
}

void Product::apply_in_single(ConstMatrixView x, MatrixView y, bool transpose) {
  RealVector units(x.cols());
  for (Index j = 0; j < x.cols(); ++j) units[j] = largest_part(x.col(j).data(), x.rows()) / single_size;
  comm_.reduce_in_place(units.data(), units.size(), MPI_MAX);
  if (!(units.array() == 0 || (units.array() > 1e-290 && units.array() < 1e290)).all())
    return apply_in_double(x, y, transpose);
  if (single_ends_.cols() < x.cols()) single_ends_.resize(x.rows() + y.rows(), x.cols());
  auto in = single_ends_.topLeftCorner(x.rows(), x.cols());
  auto out = single_ends_.bottomLeftCorner(y.rows(), x.cols());
  for (Index j = 0; j < x.cols(); ++j)
    narrow(x.col(j).data(), x.rows(), units[j] > 0 ? 1 / units[j] : 0, in.col(j).data());
  start_sums<SingleComplex>(SingleComplex(diagonal_), in, out);
  Passes<SingleComplex>::apply(*this, single_space_, in, out, transpose);
  for (Index j = 0; j < x.cols(); ++j) widen(out.col(j).data(), y.rows(), units[j], y.col(j).data());
}

void Product::count(const Layout& layout, const Operators& operators) {
  const int levels = layout.tree->depth() + 1;
  std::vector<std::int64_t> terms(levels);
  // The far pairs of each level, and then the near pairs, the operations and the bytes.
  std::vector<double> sums(levels);
  for (const Expansion expansion : layout.expansions) {
    std::int64_t& largest = terms[layout.box(expansion.box).id.level];
    largest = std::max<std::int64_t>(
        {largest, operators.outgoing_terms(expansion), operators.incoming_terms(expansion)});
  }
  for (const tree::Pair pair : layout.lists.far) {
    if (layout.owns(pair.target) && layout.placement(pair).gap() > 0)
      ++sums[layout.box(pair.target).id.level];
  }

  double flops = 0;
  double bytes = 1.0 * sizeof(Complex) * (schedule_.size - inputs() - outputs());
  for (const Pass* pass : schedule_.passes()) {
    for (const Batch& batch : pass->batches)
      flops += 4.0 * matrices_[batch.matrix].reals() * batch.link_count;
    bytes += 1.0 * sizeof(Link) * pass->links.size() + 1.0 * sizeof(Batch) * pass->batches.size();
  }
  for (const Block& matrix : matrices_)
    bytes += 1.0 * sizeof(double) * matrix.reals() / matrix.parts.use_count();
  for (const Stencil& stencil : stencils_) {
    flops += stencil.flops();
    bytes += stencil.bytes();
  }
  sums.insert(sums.end(), {1.0 * std::ssize(layout.lists.near), flops, bytes});
  comm_.reduce_in_place(terms.data(), terms.size(), MPI_MAX);
  comm_.reduce_in_place(sums.data(), sums.size());
  for (int level = 0; level < levels; ++level) {
    statistics_.levels.push_back({layout.cones.count(level), terms[level], std::llround(sums[level])});
    if (layout.cones.directional(level)) statistics_.directional_pairs += std::llround(sums[level]);
  }
  statistics_.near_pairs = std::llround(sums[levels]);
  statistics_.flops = sums[levels + 1];
  statistics_.bytes = sums[levels + 2];
}

}  // namespace dafmm::fmm
