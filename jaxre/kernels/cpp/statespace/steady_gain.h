// A fixed point of the filter's Riccati equation, and its gain. A twin of statespace/constant_gain.py.
#pragma once

#include "linalg/riccati.h"
#include "statespace/system.h"

namespace jaxre::statespace {

constexpr double RICCATI_TOLERANCE = 1e-15;
constexpr Index MAX_RICCATI_DOUBLINGS = 20;
constexpr double FIXED_POINT_TOLERANCE = 1e-12;
constexpr double LEAST_VARIANCE = 1e-30;
// Each doubling squares the error, so none is left after one in which the variances rose by this share of themselves,
// or by this share of what they are computed from.
constexpr double LAST_RISE = 1e-8;
constexpr double ROUNDING_RISE = 1e-13;
constexpr double SEED = 1e-8;
constexpr Index SEEDED_ROUNDS = 3;
constexpr Index DOUBLINGS_OF_A_ROUND = 9;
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
  const Matrix F = block(covariance, 0, 0, m, m);
  const Matrix Mt = block(covariance, 0, m, m, s);
  const LU factored(F);
  Matrix F_inverse = factored.inverse();
  Matrix K(transposed_gain(Mt, F, F_inverse).t());
  Matrix L = system.T() - K * system.Z();
  Matrix next_P = block(covariance, m, m, s, s) - K * Mt;
  return {std::move(P), std::move(K), std::move(L), std::move(F_inverse), factored.logdet(), std::move(next_P)};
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

// The filter's recursion in the change X of its covariance from that of `first`. With L and F taken there, and P1
// the covariance one period later:
//
//     X ← (P1 - P) + L (I + X Z'F⁻¹Z)⁻¹ X L'
inline RiccatiMap recursion_from(const System& system, const Gain& first) {
  const Matrix Z = system.Z();
  return {first.L.t(), first.next_P - first.P, -(Z.t() * first.F_inverse * Z), first.L};
}

// The gain at P, whose log determinant is NaN unless P is a fixed point.
inline Gain checked_gain_at(const System& system, Matrix P, const Matrix& P0) {
  Gain gain = gain_at(system, symmetric(std::move(P)));
  if (!is_fixed_point(gain, P0)) gain.logdet = NOT_A_NUMBER;
  return gain;
}

// The gain at the limit of the filter's covariance from P0.
inline Gain steady_gain(const System& system, const Matrix& P0) {
  const RiccatiMap map = recursion_from(system, gain_at(system, P0));
  return checked_gain_at(system, P0 + riccati(map, RICCATI_TOLERANCE * norm(P0), MAX_RICCATI_DOUBLINGS).X, P0);
}

// The gain at the limit from a state that is known exactly, which is the least fixed point.
//
// The growth rate of a stationary variable gives L a unit root, along which the covariance from P0 falls only as
// 1 / t. From zero it never rises in that direction. So this converges quickly, though the powers of L do not vanish.
inline Gain least_steady_gain(const System& system, const Matrix& P0) {
  RiccatiMap map = recursion_from(system, gain_at(system, filled_like(P0, 0.0)));
  const double noise = norm(system.V());
  bool is_rising = true;
  for (Index doubling = 0; is_rising && doubling < MAX_RICCATI_DOUBLINGS; ++doubling) {
    const Vector before = diagonal(map.X);
    map.double_up();
    is_rising = false;
    for (Index i = 0; i < system.s; ++i) {
      const double negligible = LAST_RISE * before[i] + ROUNDING_RISE * std::min(P0(i, i), noise);
      if (map.X(i, i) - before[i] > negligible) is_rising = true;
    }
  }
  return checked_gain_at(system, std::move(map.X), P0);
}

// The gain at the limit from a state that is known almost exactly.
//
// That serves where the least fixed point has explosive roots besides unit roots. The seed of uncertainty grows along
// the former until they are stable, and along the latter it leaves a residual of only its own square. The growth
// magnifies the rounding errors, which a second round removes.
inline Gain seeded_steady_gain(const System& system, const Matrix& P0) {
  Gain gain = gain_at(system, SEED * P0);
  for (Index round = 0; round < SEEDED_ROUNDS; ++round) {
    const Limit change = riccati(recursion_from(system, gain), RICCATI_TOLERANCE * norm(P0), DOUBLINGS_OF_A_ROUND);
    gain = checked_gain_at(system, gain.P + change.X, P0);
    if (std::isfinite(gain.logdet)) break;
  }
  return gain;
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
  Matrix V;  // in the covariance of the state's disturbance; not needed at the fixed point zero
};

// `gain_at` in reverse, with P held where it is. A change dC in the predicted covariance then leaves the residual
// [-K I] dC [-K I]' in the Riccati equation, which acts as a change in V does. At the fixed point zero it leaves none.
inline void add_gain_slopes(const System& system, const Gain& gain, const GainSlopes& bar, bool P_moves,
                            Gradient& gradient) {
  // K = M F⁻¹
  const Matrix M_bar = bar.K * gain.F_inverse;
  Matrix covariance_bar = filled_like(system.disturbance_covariance, 0.0);
  set_block(covariance_bar, 0, 0, bar.F - gain.K.t() * M_bar);
  set_block(covariance_bar, system.m, 0, M_bar);
  covariance_bar = symmetric(std::move(covariance_bar));

  if (P_moves) {
    const Matrix conditioning = side_by_side(-gain.K, identity(system.s));
    covariance_bar += conditioning.t() * bar.V * conditioning;
    gradient.loadings += 2.0 * (covariance_bar * system.loadings * gain.P);
  }
  gradient.disturbance_covariance += covariance_bar;
}

}  // namespace jaxre::statespace
