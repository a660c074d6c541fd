#include "fmm/product.hpp"

#include "dense/panel.hpp"

namespace dafmm::fmm {

Product::Product(const Communicator& comm, const Layout& layout, const Operators& operators)
    : diagonal_(operators.diagonal()) {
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
  count(comm, layout, operators);
}

void Product::apply(ConstMatrixView x, MatrixView y, bool transpose) {
  if (x.cols() == 0) return;
  if (work_.cols() < x.cols()) work_.resize(schedule_.size, x.cols());
  auto work = work_.leftCols(x.cols());
  const Index start = transpose ? inputs() : 0;
  const Index result = transpose ? 0 : inputs();
  for (Index j = 0; j < x.cols(); ++j) {
    std::copy_n(x.col(j).data(), x.rows(), work.col(j).data() + start);
    if (diagonal_ != 0.0)
      scale(diagonal_, x.col(j).data(), x.rows(), work.col(j).data() + result);
    else
      work.col(j).segment(result, y.rows()).setZero();
  }
  work.bottomRows(schedule_.size - inputs() - outputs()).setZero();
  transpose ? backward(work) : forward(work);
  y = work.middleRows(result, y.rows());
}

// The three large exchanges are each in flight during a pass that does not need it.
void Product::forward(MatrixView work) {
  leaves_.begin(Flow::to_ghosts, work);
  run("DAFMMUpward", schedule_.upward, false, work);
  leaves_.end(Flow::to_ghosts, work);
  shares_.begin(Flow::to_owners, work);
  run("DAFMMNearField", schedule_.ghost_near_field, false, work);
  shares_.end(Flow::to_owners, work);
  expansions_.begin(Flow::to_ghosts, work);
  run_near_field(false, work);
  run("DAFMMTransverse", schedule_.transverse, false, work);
  expansions_.end(Flow::to_ghosts, work);
  run("DAFMMTransverse", schedule_.ghost_transverse, false, work);
  sum_incoming_shares(work);
  run("DAFMMDownward", schedule_.downward, false, work);
}

// The same steps backwards, each one transposed, so that the result is the transpose to rounding.
void Product::backward(MatrixView work) {
  run("DAFMMDownward", schedule_.downward, true, work);
  sum_incoming_shares(work);
  run("DAFMMTransverse", schedule_.ghost_transverse, true, work);
  expansions_.begin(Flow::to_owners, work);
  run("DAFMMTransverse", schedule_.transverse, true, work);
  run_near_field(true, work);
  expansions_.end(Flow::to_owners, work);
  shares_.begin(Flow::to_ghosts, work);
  run("DAFMMNearField", schedule_.ghost_near_field, true, work);
  shares_.end(Flow::to_ghosts, work);
  leaves_.begin(Flow::to_owners, work);
  run("DAFMMUpward", schedule_.upward, true, work);
  leaves_.end(Flow::to_owners, work);
}

// Every rank of a box ends with the sum, so this is its own transpose.
void Product::sum_incoming_shares(MatrixView work) {
  if (!incoming_) return;
  incoming_->begin(Flow::to_owners, work);
  incoming_->end(Flow::to_owners, work);
  for (const Ghost& share : schedule_.incoming_shares) work.middleRows(share.offset, share.size).setZero();
  incoming_->begin(Flow::to_ghosts, work);
  incoming_->end(Flow::to_ghosts, work);
}

void Product::run(const char* event, const Pass& pass, bool reversed, MatrixView work) {
  const LoggedEvent logged(event);
  double flops = 0;
  for (std::size_t k = 0; k < pass.batches.size(); ++k) {
    const Batch& batch = pass.batches[reversed ? pass.batches.size() - 1 - k : k];
    const Block& matrix = matrices_[batch.matrix];
    add_products(matrix, batch.transposed != reversed,
                 std::span(pass.links).subspan(batch.first_link, batch.link_count), reversed, work, scratch_);
    flops += 4.0 * matrix.reals() * batch.link_count;
  }
  // With complex scalars, PETSc multiplies what it is told by four.
  check(PetscLogFlops(flops * work.cols() / 4));
}

void Product::run_near_field(bool reversed, MatrixView work) {
  run("DAFMMNearField", schedule_.near_field, reversed, work);
  const LoggedEvent logged("DAFMMNearField");
  for (const Stencil& stencil : stencils_) {
    stencil.add_products(reversed, work, scratch_);
    check(PetscLogFlops(stencil.flops() * work.cols() / 4));
  }
}

void Product::count(const Communicator& comm, const Layout& layout, const Operators& operators) {
  const int levels = layout.tree->depth() + 1;
  std::vector<std::int64_t> terms(levels);
  std::vector<std::int64_t> pairs(levels);
  for (const Expansion expansion : layout.expansions) {
    std::int64_t& largest = terms[layout.box(expansion.box).id.level];
    largest = std::max<std::int64_t>(
        {largest, operators.outgoing_terms(expansion), operators.incoming_terms(expansion)});
  }
  for (const tree::Pair pair : layout.lists.far) {
    if (layout.owns(pair.target) && layout.placement(pair).gap() > 0)
      ++pairs[layout.box(pair.target).id.level];
  }
  comm.reduce_in_place(terms.data(), levels, MPI_MAX);
  comm.reduce_in_place(pairs.data(), levels);
  for (int level = 0; level < levels; ++level) {
    statistics_.levels.push_back({layout.cones.count(level), terms[level], pairs[level]});
    if (layout.cones.directional(level)) statistics_.directional_pairs += pairs[level];
  }
  statistics_.near_pairs = comm.sum<std::int64_t>(std::ssize(layout.lists.near));

  double flops = 0;
  double bytes = 1.0 * sizeof(Complex) * schedule_.size;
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
  statistics_.flops = comm.sum(flops);
  statistics_.bytes = comm.sum(bytes);
}

}  // namespace dafmm::fmm
