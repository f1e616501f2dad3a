// A fixed point of the filter's Riccati equation, and its gain. A twin of statespace/constant_gain.py.
#pragma once

#include "linalg/riccati.h"
#include "linalg/spectrum.h"
#include "linalg/stein.h"
#include "statespace/system.h"

namespace jaxre::statespace {

constexpr double RICCATI_TOLERANCE = 1e-15;
constexpr Index MAX_RICCATI_DOUBLINGS = 20;
constexpr double FIXED_POINT_TOLERANCE = 1e-12;
constexpr double LEAST_VARIANCE = 1e-30;
constexpr double STABILITY_MARGIN = 1e-4;
constexpr double TOLERATED_GROWTH = 100;

// One period of the filter's covariance recursion, from the state covariance P.
struct Gain {
  Matrix P;
  Matrix K;
  Matrix L;  // T - K Z
  Matrix F_inverse;
  double logdet;
  Matrix next_P;
};

inline Gain gain_at(const System& system, Matrix P) {
  const Index m = system.m;
  const Index s = system.s;
  const Matrix covariance = system.predicted_covariance(P);
  const LU F(block(covariance, 0, 0, m, m));
  Matrix F_inverse = F.inverse();
  Matrix K = block(covariance, m, 0, s, m) * F_inverse;
  Matrix L = system.T() - K * system.Z();
  Matrix next_P = block(covariance, m, m, s, s) - K * block(covariance, 0, m, m, s);
  return {std::move(P), std::move(K), std::move(L), std::move(F_inverse), F.logdet(), std::move(next_P)};
}

// Whether one more period leaves P where it is, in units of the first state's variances.
inline bool is_fixed_point(const Gain& gain, const Matrix& P0) {
  Vector deviations = diagonal(P0);
  const double floor = LEAST_VARIANCE * norm(P0);
  for (double& entry : deviations) entry = std::sqrt(entry + floor);
  for (Index i = 0; i < P0.rows(); ++i) {
    for (Index j = 0; j < P0.rows(); ++j) {
      const double change = std::abs(gain.next_P(i, j) - gain.P(i, j));
      if (!(change <= FIXED_POINT_TOLERANCE * deviations[i] * deviations[j])) return false;
    }
  }
  return true;
}

// The gain at the limit of the filter's covariance from P0; NaN unless its L is stable. With L and F taken at P0,
// and P1 the covariance one period later, the change X = P - P0 solves
//
//     X = (P1 - P0) + L (I + X Z'F⁻¹Z)⁻¹ X L'
inline Gain steady_gain(const System& system, const Matrix& P0) {
  const Matrix Z = system.Z();
  const Gain first = gain_at(system, P0);
  const Limit change = riccati(first.L.t(), first.next_P - P0, -(Z.t() * first.F_inverse * Z), first.L,
                               RICCATI_TOLERANCE * norm(P0), MAX_RICCATI_DOUBLINGS);
  Gain last = gain_at(system, symmetric(P0 + change.X));
  const bool is_usable = is_fixed_point(last, P0) && decays_or_grows((1 + STABILITY_MARGIN) * last.L).decays;
  if (!is_usable) last.logdet = NOT_A_NUMBER;
  return last;
}

// Whether the powers of L grow large within the sample, by the traces of Lᴺ and L²ᴺ. NaN counts as explosive.
inline bool explodes_within(Matrix L, Index periods) {
  for (Index power = 2; power <= periods; power *= 2) L = L * L;
  const double traces = std::abs(trace(L)) + std::abs(inner(L, L.t()));
  return !(traces < 2.0 * static_cast<double>(L.rows()) + TOLERATED_GROWTH);
}

// The objective's slopes in a gain, taken apart from those through L = T - K Z.
struct GainSlopes {
  Matrix K;
  Matrix F;
  Matrix P;
};

// `gain_at` in reverse. If P solves the Riccati equation it moves by dP = L dP L' + [-K I] dC [-K I]', where dC is
// the change in the predicted covariance at a fixed P. The fixed point zero does not move.
inline void add_gain_slopes(const System& system, const Gain& gain, const GainSlopes& bar, bool P_moves,
                            Gradient& gradient) {
  // K = M F⁻¹
  const Matrix M_bar = bar.K * gain.F_inverse;
  Matrix covariance_bar = filled_like(system.disturbance_covariance, 0.0);
  set_block(covariance_bar, 0, 0, bar.F - gain.K.t() * M_bar);
  set_block(covariance_bar, system.m, 0, M_bar);
  covariance_bar = symmetric(std::move(covariance_bar));

  if (P_moves) {
    const Matrix P_bar = system.loadings_t * covariance_bar * system.loadings + bar.P;
    const Matrix conditioning = side_by_side(-gain.K, identity(system.s));
    covariance_bar += conditioning.t() * lyapunov(gain.L.t(), P_bar) * conditioning;
    gradient.loadings += 2.0 * (covariance_bar * system.loadings * gain.P);
  }
  gradient.disturbance_covariance += covariance_bar;
}

}  // namespace jaxre::statespace
