// The step x - (J'J + damping I)⁺ J'f of the steady state's search. The twin of `_propose` in model/newton.py.
#pragma once

#include <optional>

#include "linalg/balance.h"
#include "linalg/svd.h"
#include "model/static_model.h"

namespace jaxre::model {

constexpr double RANK_TOLERANCE = 1e-11;
constexpr double DAMPING_GROWTH = 6.0;
constexpr int DAMPING_LEVELS = 16;

using Mask = std::vector<bool>;

// The weight of each residual in the norm that a step must lower: one over its terms, or else one.
inline Vector weights_at(const Point& point, bool as_written) {
  return as_written ? Vector(point.residuals.size(), 1.0) : reciprocals(point.sizes(1.0));
}

// The Jacobian and the residuals in scaled units, with the variables that are not `free` taken out.
class ScaledEquations {
 public:
  ScaledEquations(const Point& point, const Scales& scales, const Mask& free) : units_(scales.columns) {
    for (Index j = 0; j < length(units_); ++j) units_[j] *= free[j];
    J_ = rescale(point.jacobian, scales.rows, units_);
    std::replace_if(J_.data(), J_.data() + J_.stored(), [](double x) { return !std::isfinite(x); }, 0.0);
    f_ = rescale(as_row(point.residuals), {1.0}, scales.rows).t();
  }

  const Matrix& J() const { return J_; }
  const Matrix& f() const { return f_; }

  // From a column in scaled units to the variables' own.
  Vector unscaled(const Matrix& step) const {
    Vector in_units = units_;
    for (Index j = 0; j < length(in_units); ++j) in_units[j] *= step(j, 0);
    return in_units;
  }

 private:
  Vector units_;
  Matrix J_;
  Matrix f_;
};

struct NewtonStep {
  Vector step;
  Matrix null_projector;  // onto the directions in which the steady state is not determined, in balanced units
};

// J⁺f. No singular value is below one over the norm of the inverse, so the singular values are seldom needed.
inline NewtonStep newton_step(const Point& point, const Mask& free) {
  const ScaledEquations scaled(point, balance(point.magnitudes), free);
  const Matrix W = inverse(scaled.J());
  if (norm(W) * RANK_TOLERANCE < 1) return {scaled.unscaled(W * scaled.f()), filled_like(W, 0.0)};

  const SVD J = svd(scaled.J());
  const Index kept = rank(J, RANK_TOLERANCE);
  const Matrix determined = rows_of(J.Vt, 0, kept);
  return {scaled.unscaled(pseudo_inverse(J, kept) * scaled.f()), identity(W.rows()) - determined.t() * determined};
}

// With J = U diag(s) V', the step is V diag(s / (s² + damping)) U'f. One decomposition serves every damping.
class DampedSteps {
 public:
  DampedSteps(const Point& point, const Mask& free, bool as_written)
      : scaled_(point, {weights_at(point, as_written), sizes_of(point.x)}, free), J_(svd(scaled_.J())) {}

  Vector at_level(int level) const {
    const double largest = J_.values.front();
    const double damping = largest * largest * std::pow(DAMPING_GROWTH, level - DAMPING_LEVELS);
    Matrix along = J_.Ut * scaled_.f();
    for (Index i = 0; i < along.rows(); ++i) {
      const double s = J_.values[i];
      along(i, 0) *= s > 0 ? s / (s * s + damping) : 0.0;
    }
    return scaled_.unscaled(J_.Vt.t() * along);
  }

 private:
  static Vector sizes_of(Vector x) {
    for (double& level : x) level = std::abs(level) + 1;
    return x;
  }

  ScaledEquations scaled_;
  SVD J_;
};

}  // namespace jaxre::model
