// The ordinary Kalman filter, with gaps and any start, and its adjoint. The twin of statespace/kalman.py.
#pragma once

#include "statespace/system.h"

namespace jaxre::statespace {

// What one period leaves for the next and for the adjoint. A missing series has zeros in all of it.
struct Update {
  Estimate state;  // of a(t+1)
  Sums sums;
  Matrix F_inverse;
  Matrix Kt;               // the gain, transposed
  Matrix weighted_errors;  // v F⁻¹
};

// Condition the prediction of z(t) on y(t), in which NaN marks a gap. With the forecast error v, its variance F,
// and the covariance M of a(t+1) with v:
//
//     K = M F⁻¹,    a ← a + v K',    P ← P - K M'
inline Update update(const Estimate& prediction, const double* y, const Vector& reference_variances) {
  const Index m = length(reference_variances);
  const Index s = prediction.covariance.rows() - m;
  Matrix F = block(prediction.covariance, 0, 0, m, m);
  Matrix Mt = block(prediction.covariance, 0, m, m, s);
  Matrix v = -columns_of(prediction.means, 0, m);
  for (Index i = 0; i < m; ++i) {
    v(0, i) += y[i];
    if (!std::isnan(y[i])) continue;
    // A row of the identity in F makes the series count for nothing.
    for (Index j = 0; j < m; ++j) F(i, j) = F(j, i) = i == j;
    for (Index j = 0; j < s; ++j) Mt(i, j) = 0;
    for (Index j = 0; j < v.rows(); ++j) v(j, i) = 0;
  }

  const LU factored(F);
  Matrix F_inverse = factored.inverse();
  double constant = factored.logdet();
  for (Index i = 0; i < m; ++i) {
    if (std::isnan(y[i])) {
      F_inverse(i, i) = 0;
    } else {
      constant += is_nonsingular(F_inverse(i, i), maximum(reference_variances[i], F(i, i))) ? LOG_TWO_PI : NOT_A_NUMBER;
    }
  }

  Matrix Kt = transposed_gain(Mt, F, F_inverse);
  Matrix weighted_errors = v * F_inverse;
  Sums sums{constant, weighted_errors * v.t()};
  Estimate state{columns_of(prediction.means, m, m + s), block(prediction.covariance, m, m, s, s)};
  add_product(state.means, v, Kt);
  subtract_product(state.covariance, Mt.t(), Kt);
  state.covariance = symmetric(std::move(state.covariance));
  return {std::move(state), std::move(sums), std::move(F_inverse), std::move(Kt), std::move(weighted_errors)};
}

// The update in reverse: from what later data say about a(t+1), to what they and y(t) say about z(t).
//
//     r ← (v F⁻¹ - r K,  r)        N ← [F⁻¹ + K'N K   -K'N]
//                                      [    -N K        N ]
inline Smoothed before_update(const Update& period, const Smoothed& later) {
  const Matrix K = period.Kt.t();
  const Matrix KtN = period.Kt * later.N;
  const Index m = K.columns();
  Matrix N(m + K.rows(), m + K.rows());
  set_block(N, 0, 0, KtN * K + period.F_inverse);
  set_block(N, 0, m, -KtN);
  set_block(N, m, 0, -(later.N * K));
  set_block(N, m, m, later.N);
  return {side_by_side(period.weighted_errors - later.r * K, later.r), std::move(N)};
}

// The prediction in reverse, from z(t) to a(t). With the loadings Λ, and the smoothed state â = a + r Λ P:
//
//     r ← r Λ,    N ← Λ'N Λ,    Λ_bar += r' weights â - N Λ P
inline Smoothed before_prediction(const System& system, const Estimate& state, const Smoothed& later,
                                  const Matrix& weights, Gradient& gradient) {
  const Matrix means_bar = weights * later.r;
  const Matrix N_loadings = later.N * system.loadings;
  Smoothed earlier{later.r * system.loadings, symmetric(system.loadings_t * N_loadings)};
  add_product(gradient.disturbance_covariance, later.r.t(), 0.5 * means_bar);
  gradient.disturbance_covariance.add(-0.5, later.N);
  add_product(gradient.loadings, means_bar.t(), earlier.r * state.covariance + state.means);
  subtract_product(gradient.loadings, N_loadings, state.covariance);
  return earlier;
}

// A run through the first periods of the data, at least one, from the prediction of z(1).
class OrdinaryFilter {
 public:
  OrdinaryFilter(const System& system, const Estimate& first, const Matrix& data, Index periods,
                 const Vector& reference_variances, bool keeps_all_periods)
      : system_(system) {
    updates_.push_back(update(first, data.row(0), reference_variances));
    sums_ = updates_.back().sums;
    for (Index t = 1; t < periods && !std::isnan(sums_.constant); ++t) {
      Update next = update(system.predict(last_state()), data.row(t), reference_variances);
      sums_ += next.sums;
      if (!keeps_all_periods) updates_.clear();
      updates_.push_back(std::move(next));
    }
  }

  const Sums& sums() const { return sums_; }
  const Estimate& last_state() const { return updates_.back().state; }

  // From what later data say about the last state, back to z(1). Each period adds its part to the gradient.
  Smoothed backwards(Smoothed later, const Matrix& weights, Gradient& gradient) const {
    for (Index t = length(updates_) - 1;; --t) {
      later = before_update(updates_[t], later);
      const Matrix means_bar = weights * later.r;
      for (Index i = 0; i < system_.m; ++i) gradient.data(t, i) -= means_bar(0, i);
      if (t == 0) return later;
      later = before_prediction(system_, updates_[t - 1].state, later, weights, gradient);
    }
  }

 private:
  const System& system_;
  std::vector<Update> updates_;
  Sums sums_{};
};

}  // namespace jaxre::statespace
