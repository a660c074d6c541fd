#include "equation/shape_sensitivity.hpp"

#include "dense/product.hpp"

namespace dafmm::equation {

ShapeSensitivity::ShapeSensitivity(std::shared_ptr<const CurveSystem> system, std::array<Excitation, 2> lists,
                                   int digits)
    : system_(std::move(system)), lists_(std::move(lists)), motion_(system_->scene()) {
  system_->mesh().comm.together([&] {
    rule_.emplace(system_->mesh(), motion_, std::array{&std::as_const(lists_)[0], &std::as_const(lists_)[1]},
                  digits);
  });
}

Matrix ShapeSensitivity::emitted(const Emission& emission) const {
  return rule_->samples(emission.unknowns, system_->emitted(emission, rule_->points()));
}

Matrix ShapeSensitivity::known(int list, const Matrix& weights) const {
  const Excitation& excitation = lists_[list];
  Matrix fields = system_->direct_fields(excitation, rule_->points());
  fields.bottomRows(fields.rows() - rule_->total_points()).setZero();
  if (weights.size() > 0) fields = product_of(Form::plain, fields, weights);
  Matrix samples = rule_->samples(Matrix::Zero(system_->mesh().size(), fields.cols()), fields);
  rule_->add_charges(list, weights, samples);
  return samples;
}

Matrix ShapeSensitivity::apply(const std::array<Matrix, 2>& fields, const Vector& change,
                               bool are_whole) const {
  Matrix forms = Matrix::Zero(3 * rule_->size(), 3);
  for (const auto& [sample, row, column, parameter, value] : rule_->entries()) {
    forms(3 * sample + row, column) += value * change[parameter];
    if (row != column) forms(3 * sample + column, row) += value * change[parameter];
  }
  Matrix weighted(fields[0].rows(), fields[0].cols());
  for (Index k = 0; k < forms.rows(); k += 3)
    weighted.middleRows<3>(k) = forms.block<3, 3>(k, 0).lazyProduct(fields[0].middleRows<3>(k));
  Matrix data = product_of(Form::transposed, fields[1], weighted);
  system_->mesh().comm.reduce_in_place(data.data(), data.size());
  if (!are_whole) return data;
  for (const auto& [source, receiver, parameter, value] :
       direct_slopes(system_->scene(), motion_, lists_[0], lists_[1]))
    data(receiver, source) += value * change[parameter];
  return data;
}

Vector ShapeSensitivity::adjoint(const std::array<Matrix, 2>& fields, const Matrix& data,
                                 bool are_whole) const {
  const Matrix sent_back = product_of(Form::plain, fields[1], data.conjugate());
  Matrix forms(3 * rule_->size(), 3);
  for (Index k = 0; k < forms.rows(); k += 3)
    forms.block<3, 3>(k, 0) = fields[0].middleRows<3>(k).lazyProduct(sent_back.middleRows<3>(k).transpose());
  Vector sums = Vector::Zero(motion_.parameters());
  for (const auto& [sample, row, column, parameter, value] : rule_->entries())
    sums[parameter] +=
        value * (forms(3 * sample + row, column) + (row != column ? forms(3 * sample + column, row) : 0));
  system_->mesh().comm.reduce_in_place(sums.data(), sums.size());
  if (!are_whole) return sums.conjugate();
  for (const auto& [source, receiver, parameter, value] :
       direct_slopes(system_->scene(), motion_, lists_[0], lists_[1]))
    sums[parameter] += value * std::conj(data(receiver, source));
  return sums.conjugate();
}

}  // namespace dafmm::equation
