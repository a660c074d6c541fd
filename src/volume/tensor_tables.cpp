#include "volume/tensor_tables.hpp"

#include <utility>

namespace dafmm::volume {
namespace {

/// Nodes that interpolate a wave with so many radians in half a panel, and a logarithm whose pole is a
/// panel's width away, to so many powers of e. From the bound on Bernstein ellipses.
int nodes_needed(double radians, double digits) {
  double fewest = HUGE_VAL;
  for (const double rho : {2.0, 3.5, 3 + 2 * std::numbers::sqrt2})
    fewest = std::min(fewest, (digits + radians * (rho - 1 / rho) / 2) / std::log(rho));
  return std::max(2, static_cast<int>(std::ceil(fewest)));
}

bool is_symmetric(const std::vector<double>& values) {
  return std::equal(values.begin(), values.end(), values.rbegin(),
                    [](double a, double b) { return a == -b; });
}

}  // namespace

TensorTables::TensorTables(const grid::LeafBasis& basis, const FreeSpace& green, double radians, double reach,
                           double accuracy)
    : basis_(basis), green_(green), places_(basis.lattice().end() - basis.lattice().first()) {
  // The entries are smaller at a high order.
  accuracy /= basis.order();
  // An error on a panel counts with its area, or with its length under the line charges of a rim.
  const int dimensions = basis.thinnest_support();
  const double innermost = std::ldexp(1.0, std::ilogb(std::pow(accuracy, 1.0 / dimensions)));
  for (double start = 0, end = innermost; start < reach + 1; start = end, end = std::min(2 * end, end + 2)) {
    const double half = (end - start) / 2;
    const double digits = std::log(std::pow(std::min(1.0, half), dimensions) / accuracy);
    const int count = nodes_needed(radians * half, digits);
    Panel panel{start, end, std::ssize(nodes_), legendre_transform(count), {}};
    panel.whole = legendre_values(rule(panel).nodes, count) * panel.to_terms;
    panels_.push_back(std::move(panel));
    for (const double node : gauss_rule(count).nodes) nodes_.push_back(start + half * (1 + node));
  }
}

const Rule& TensorTables::rule(const Panel& panel) const {
  return gauss_rule((static_cast<int>(panel.to_terms.rows()) + basis_.order()) / 2);
}

RealMatrix TensorTables::lagrange(const Panel& panel, std::vector<double> distances) const {
  for (double& distance : distances) distance = 2 * (distance - panel.start) / (panel.end - panel.start) - 1;
  return legendre_values(distances, static_cast<int>(panel.to_terms.rows())) * panel.to_terms;
}

RealMatrix TensorTables::weights_of(double target) const {
  struct Piece {
    const Panel* panel;
    Index first;     ///< In `joined`.
    RealMatrix cut;  ///< In place of the panel's `whole`, where the leaf ends within it.
  };
  std::vector<Piece> pieces;
  Rule joined;
  for (const Panel& panel : panels_) {
    for (const double side : {-1.0, 1.0}) {
      const double from = std::max(panel.start, -1 - side * target);
      const double to = std::min(panel.end, 1 - side * target);
      if (from >= to) continue;
      pieces.push_back({&panel, std::ssize(joined.nodes), {}});
      const Rule& gauss = rule(panel);
      std::vector<double> distances(gauss.nodes.size());
      for (std::size_t k = 0; k < gauss.nodes.size(); ++k) {
        distances[k] = (from + to) / 2 + (to - from) / 2 * gauss.nodes[k];
        joined.nodes.push_back(target + side * distances[k]);
        joined.weights.push_back((to - from) / 2 * gauss.weights[k]);
      }
      if (from > panel.start || to < panel.end) pieces.back().cut = lagrange(panel, std::move(distances));
    }
  }
  const grid::LeafBasis::LineRule shapes = basis_.line_rule(joined, 1);
  // The rim's nodes follow those of the rule.
  for (std::size_t k = joined.nodes.size(); k < shapes.nodes.size(); ++k) {
    const double distance = std::abs(shapes.nodes[k] - target);
    const Panel& panel = *std::partition_point(panels_.begin(), panels_.end() - 1,
                                               [&](const Panel& other) { return other.end < distance; });
    pieces.push_back({&panel, static_cast<Index>(k), lagrange(panel, {distance})});
  }
  RealMatrix weights = RealMatrix::Zero(std::ssize(nodes_), places_);
  for (const Piece& piece : pieces) {
    const RealMatrix& values = piece.cut.size() > 0 ? piece.cut : piece.panel->whole;
    weights.middleRows(piece.panel->first, values.cols()).noalias() +=
        values.transpose() * shapes.weights.middleRows(piece.first, values.rows());
  }
  return weights;
}

const TensorTables::Line& TensorTables::line(const std::vector<double>& targets) {
  const auto [entry, is_new] = lines_.try_emplace(targets);
  if (!is_new) return entry->second;
  const Index count = is_symmetric(targets) ? (std::ssize(targets) + 1) / 2 : std::ssize(targets);
  RealMatrix all(nodes_.size(), count * places_);
  for (Index i = 0; i < count; ++i) all.middleCols(i * places_, places_) = weights_of(targets[i]);
  Index first = 0;
  Index end = all.rows();
  while (all.row(first).isZero(0)) ++first;
  while (all.row(end - 1).isZero(0)) --end;
  return entry->second = {first, all.middleRows(first, end - first)};
}

void TensorTables::sample(double half_width) {
  if (half_width == std::exchange(half_width_, half_width)) return;
  const Index n = std::ssize(nodes_);
  const Eigen::ArrayXd squares =
      (green_.kappa * half_width * Eigen::Map<Eigen::ArrayXd>(nodes_.data(), n)).square();
  for (RealMatrix& part : samples_) part.resize(n, n);
  Eigen::ArrayXd sums(n);
  for (Index j = 0; j < n; ++j) {
    sums = squares + squares[j];
    green_.of_squares(std::span(sums.data(), j + 1), samples_[0].col(j).data(), samples_[1].col(j).data());
  }
  for (RealMatrix& part : samples_) {
    part.triangularView<Eigen::StrictlyLower>() = part.transpose();
    part *= std::pow(basis_.charge_length(half_width), 2);
  }
}

template <class Entry>
MatrixOf<Entry> TensorTables::table(double half_width, const std::vector<double>& x,
                                    const std::vector<double>& y) {
  sample(half_width);
  const Line& across = line(x);
  const Line& up = line(y);
  const auto column = [&](const Line& line, Index count, Index target, Index place) {
    const Index k = target * places_ + place;
    return k < line.weights.cols() ? k : count * places_ - 1 - k;
  };
  const Index width = std::ssize(x);
  const Index height = std::ssize(y);
  constexpr int parts = std::is_same_v<Entry, double> ? 1 : 2;
  MatrixOf<Entry> rows(width * height, places_ * places_);
  for (int part = 0; part < parts; ++part) {
    const RealMatrix half =
        samples_[part].block(across.first, up.first, across.weights.rows(), up.weights.rows()) * up.weights;
    const RealMatrix whole = across.weights.transpose() * half;
    double* entry = reinterpret_cast<double*>(rows.data()) + part;
    for (Index b = 0; b < places_; ++b) {
      for (Index a = 0; a < places_; ++a) {
        for (Index j = 0; j < height; ++j) {
          const double* values = whole.col(column(up, height, j, b)).data();
          for (Index i = 0; i < width; ++i, entry += parts) *entry = values[column(across, width, i, a)];
        }
      }
    }
  }
  return basis_.from_line_rules(std::move(rows));
}

template RealMatrix TensorTables::table(double, const std::vector<double>&, const std::vector<double>&);
template Matrix TensorTables::table(double, const std::vector<double>&, const std::vector<double>&);

}  // namespace dafmm::volume
