// How the nodes of a leaf are numbered.
#pragma once

namespace dafmm::fmm {

/// A tensor grid of order x order nodes, in which x runs fastest. With a rim, `order` more nodes follow on
/// each edge: left, right, bottom, top. Their place across the edge is -1 or `order`.
struct NodeLattice {
  int order = 0;
  bool has_rim = false;

  int inner_size() const { return order * order; }
  /// Those with nodes.
  int edges() const { return has_rim ? 4 : 0; }
  int size() const { return inner_size() + edges() * order; }
  /// The places run from first() to before end() in each direction.
  int first() const { return has_rim ? -1 : 0; }
  int end() const { return order - first(); }
  bool on_edge(int place) const { return place < 0 || place == order; }
  /// No node lies there.
  bool is_corner(int a, int b) const { return on_edge(a) && on_edge(b); }

  int index(int a, int b) const {
    if (on_edge(a)) return inner_size() + (a < 0 ? 0 : order) + b;
    if (on_edge(b)) return inner_size() + (b < 0 ? 2 : 3) * order + a;
    return a + order * b;
  }

  /// Calls visit(a, b, index(a, b)) for every node.
  template <class Visit>
  void for_each(const Visit& visit) const {
    for (int b = first(); b < end(); ++b) {
      for (int a = first(); a < end(); ++a) {
        if (!is_corner(a, b)) visit(a, b, index(a, b));
      }
    }
  }

  /// The same for the nodes of the rim, if there is one.
  template <class Visit>
  void for_rim(const Visit& visit) const {
    for (int edge = 0, node = inner_size(); edge < edges(); ++edge) {
      const int across = edge % 2 == 0 ? -1 : order;
      for (int k = 0; k < order; ++k, ++node) visit(edge < 2 ? across : k, edge < 2 ? k : across, node);
    }
  }
};

}  // namespace dafmm::fmm
