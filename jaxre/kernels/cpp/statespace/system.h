// What both filters work on, and what they give. The twin of the classes in statespace/kalman.py.
//
// The filters predict z(t) = (y(t), a(t+1)). Every mean is linear in the diffuse δ, and is kept as 1 + d rows: its
// constant, and then its coefficient on each entry of δ. So states and errors are rows, and are multiplied from
// the right. A name that ends in _bar is the slope of the objective in what it names.
#pragma once

#include "linalg/lu.h"

namespace jaxre::statespace {

constexpr double LOG_TWO_PI = 1.8378770664093453;
constexpr double SINGULAR_VARIANCE_RATIO = 1e12;

// The distribution of a(t) or of z(t), given the data so far.
struct Estimate {
  Matrix means;
  Matrix covariance;
};

// z(t) = loadings a(t) + disturbance, where the loadings are Z above T.
struct System {
  System(const Matrix& Z_above_T, const Matrix& covariance)
      : loadings(Z_above_T),
        loadings_t(Z_above_T.t()),
        disturbance_covariance(covariance),
        s(Z_above_T.columns()),
        m(Z_above_T.rows() - s) {}

  Matrix loadings;
  Matrix loadings_t;
  Matrix disturbance_covariance;
  Index s;  // states
  Index m;  // series

  Matrix Z() const { return rows_of(loadings, 0, m); }
  Matrix T() const { return rows_of(loadings, m, m + s); }
  Matrix V() const { return block(disturbance_covariance, m, m, s, s); }

  Matrix predicted_covariance(const Matrix& P) const { return loadings * (P * loadings_t) + disturbance_covariance; }

  Estimate predict(const Estimate& state) const {
    return {state.means * loadings_t, predicted_covariance(state.covariance)};
  }
};

// With x = (1, δ), the log-likelihood is -½ (constant + x' squares x). The constant is NaN if the filter failed.
struct Sums {
  double constant;  // Σ m log 2π + log det F
  Matrix squares;   // Σ v F⁻¹ v'

  double value() const { return -(constant + squares(0, 0)) / 2; }

  Sums& operator+=(const Sums& later) {
    constant += later.constant;
    squares += later.squares;
    return *this;
  }
};

// What later data say about a(t) or z(t): the smoother's r and N (Durbin and Koopman, 2012, section 4.4).
//
// The objective is -½ (constant + trace(weights squares)), where the first weight is one; without δ it is the
// log-likelihood. Its slope in the means is weights r, and that in the covariance is ½ (r' weights r - N).
struct Smoothed {
  Matrix r;
  Matrix N;

  Estimate slopes(const Matrix& weights) const {
    Matrix means_bar = weights * r;
    Matrix covariance_bar = 0.5 * (r.t() * means_bar - N);
    return {std::move(means_bar), std::move(covariance_bar)};
  }
};

// The slopes of the objective in what the likelihood is given.
struct Gradient {
  Matrix loadings;
  Matrix disturbance_covariance;
  Estimate start;
  Matrix data;
};

// Whether some of a series is left unpredicted by the past and by the other series. The variance of what is left is
// the reciprocal of its entry on the diagonal of F⁻¹.
inline bool is_nonsingular(double entry_of_F_inverse, double reference_variance) {
  const double ratio = entry_of_F_inverse * reference_variance;
  return ratio > 0 && ratio < SINGULAR_VARIANCE_RATIO;
}

// K' = F⁻¹M', refined once, since the next period magnifies its error.
inline Matrix transposed_gain(const Matrix& Mt, const Matrix& F, const Matrix& F_inverse) {
  Matrix Kt = F_inverse * Mt;
  Matrix residual = Mt;
  subtract_product(residual, F, Kt);
  add_product(Kt, F_inverse, residual);
  return Kt;
}

}  // namespace jaxre::statespace
