#include "media/function_medium.hpp"

#include "numerics/error.hpp"

namespace dafmm::media {
namespace {

using PointFunction = std::function<void(std::span<const Point>, std::span<Complex>)>;

class FunctionMedium final : public Medium {
 public:
  FunctionMedium(const Rectangle& domain, PointFunction q, double feature_size, const char* name)
      : Medium(domain, name), q_(std::move(q)), feature_size_(feature_size) {}

  double feature_size() const override { return feature_size_; }

 private:
  void evaluate(std::span<const Point> points, std::span<Complex> values) const override {
    q_(points, values);
  }

  PointFunction q_;
  double feature_size_;
};

}  // namespace

MediumPtr function_medium(const Rectangle& domain, PointFunction q, double feature_size, const char* name) {
  if (!std::isfinite(feature_size) || feature_size < 0) {
    throw InputError(text("the feature size must be finite and not negative, but it is ", feature_size));
  }
  return std::make_shared<FunctionMedium>(domain, std::move(q), feature_size, name);
}

}  // namespace dafmm::media
