// The filter whose gain never changes, corrected exactly for its start, and its adjoint.
// The twin of statespace/constant_gain.py. Take any fixed point P of the Riccati equation. With
//
//     Δ = P0 - P,   S = Σ (Z Lᵗ)' F⁻¹ Z Lᵗ,   s = Σ v(t) F⁻¹ Z Lᵗ,   B = (I + ΔS)⁻¹,
//
//     log-likelihood = constant-gain log-likelihood - ½ log det(I + ΔS) + ½ s B Δ s'.
#pragma once

#include <optional>

#include "linalg/balance.h"
#include "statespace/power_sum.h"
#include "statespace/steady_gain.h"

namespace jaxre::statespace {

constexpr double MAX_CANCELLATION = 1e5;
constexpr double MAX_COST_OF_RESIDUAL = 1e-6;

struct FixedPoint {
  Gain gain;
  bool moves;  // with the system; zero does not
};

// Any fixed point will do unless its L explodes. With as many shocks as series the least one is zero.
inline std::optional<FixedPoint> choose_fixed_point(const System& system, const Matrix& P0, Index periods,
                                                    bool square) {
  const auto will_do = [&](const Gain& gain) {
    return std::isfinite(gain.logdet) && !explodes_within(gain.L, periods);
  };

  const bool least_is_zero = square || system.s == 0;
  Gain least = least_is_zero ? gain_at(system, filled_like(P0, 0.0)) : least_steady_gain(system, P0);
  if (will_do(least)) return FixedPoint{std::move(least), !least_is_zero};

  if (std::isfinite(least.logdet)) {
    Gain seeded = seeded_steady_gain(system, P0);
    if (will_do(seeded)) return FixedPoint{std::move(seeded), true};
  }

  Gain limit = steady_gain(system, P0);
  if (will_do(limit)) return FixedPoint{std::move(limit), true};
  return std::nullopt;
}

// A run through data without gaps, from the estimate of the first state.
class ConstantGainFilter {
 public:
  ConstantGainFilter(const System& system, const FixedPoint& fixed, const Estimate& state, Matrix data,
                     const Vector& reference_variances)
      : system_(system),
        gain_(fixed.gain),
        P_moves_(fixed.moves),
        Z_(system.Z()),
        F_inverse_Z_(gain_.F_inverse * Z_),
        data_(std::move(data)),
        mean_(rows_of(state.means, 0, 1)),
        diffuse_(rows_of(state.means, 1, state.means.rows())),
        Delta_(state.covariance - gain_.P),
        S_(symmetric(Z_.t() * F_inverse_Z_), gain_.L, data_.rows()) {
    correct_for_start();
    if (!(cost_of_residual() < MAX_COST_OF_RESIDUAL)) sums_.constant = NOT_A_NUMBER;
    for (Index i = 0; i < system.m; ++i) {
      if (!is_nonsingular(gain_.F_inverse(i, i), reference_variances[i])) sums_.constant = NOT_A_NUMBER;
    }
  }

  // Their constant is NaN wherever they cannot be trusted.
  const Sums& sums() const { return sums_; }

  // What the data say about the first state. Their part of the gradient is added, from the period `first` on.
  //
  // Let δ have the mean μ and the covariance Γ that the weights stand for, and let X be the state's coefficients on
  // δ. The objective is then stationary in the best guess at the first state. So the means are differentiated as
  // if the filter began at that guess, and S has the slope -½ times its variance, B Δ + B X Γ X'B'.
  Smoothed backwards(const Matrix& weights, Index first, Gradient& gradient) const {
    const Index d = diffuse_.rows();
    const Matrix mu = block(weights, 0, 1, 1, d);
    const Matrix Gamma = block(weights, 1, 1, d, d) - mu.t() * mu;
    const Matrix BX = diffuse_ * B_.t();
    const Matrix best_guess = mean_ + rows_of(start_.r, 0, 1) * Delta_ + mu * BX;
    const Matrix S_bar = -0.5 * symmetric(B_ * Delta_ + BX.t() * Gamma * BX);

    GainSlopes bar = through_means(best_guess, first, gradient);
    through_S(S_bar, bar, gradient);
    add_gain_slopes(system_, gain_, bar, P_moves_, gradient);
    return start_;
  }

 private:
  // A row for each period.
  struct Path {
    Matrix states;
    Matrix errors;
    Matrix weighted_errors;
    Matrix r;  // and one more, of zeros
  };

  // Forwards, a(t+1) = a(t) L' + y(t) K' and v(t) = y(t) - a(t) Z'. Backwards, r(t) = v(t) F⁻¹Z + r(t+1) L.
  Path path_from(const Matrix& first_state) const {
    const Index periods = data_.rows();
    const Matrix Lt = gain_.L.t();
    Matrix states = stacked(first_state, rows_of(data_, 0, periods - 1) * gain_.K.t());
    for (Index t = 1; t < periods; ++t) add_row_product(states.row(t), states.row(t - 1), Lt);

    Matrix errors = data_ - states * Z_.t();
    Matrix weighted_errors = errors * gain_.F_inverse;
    Matrix r = stacked(weighted_errors * Z_, Matrix(1, system_.s));
    for (Index t = periods - 2; t >= 0; --t) add_row_product(r.row(t), r.row(t + 1), gain_.L);
    return {std::move(states), std::move(errors), std::move(weighted_errors), std::move(r)};
  }

  // What P leaves unsolved in the Riccati equation acts as noise in each period, about which the data hold no more
  // than the information S. This bounds its effect on the log-likelihood.
  double cost_of_residual() const {
    return static_cast<double>(data_.rows()) * inner(magnitudes(S_.total()), magnitudes(gain_.next_P - gain_.P));
  }

  void correct_for_start() {
    const Path path = path_from(mean_);
    const Matrix s = rows_of(path.r, 0, 1);
    const Matrix Delta_S = Delta_ * S_.total();
    const LU factored(identity(system_.s) + Delta_S);
    B_ = factored.inverse();
    start_.N = symmetric(S_.total() * B_);
    start_.r = stacked(s * B_, -(diffuse_ * start_.N));

    const double explained_by_start = inner(rows_of(start_.r, 0, 1) * Delta_, s);
    const Matrix with_diffuse = -(start_.r * diffuse_.t());
    sums_.squares = Matrix(start_.r.rows(), start_.r.rows());
    sums_.squares(0, 0) = inner(path.errors, path.weighted_errors) - explained_by_start;
    set_block(sums_.squares, 1, 0, with_diffuse.t());
    set_block(sums_.squares, 0, 1, with_diffuse);

    double cancellation = std::abs(explained_by_start);
    for (const double entry : diagonal(Delta_S)) cancellation += std::abs(entry);
    const double of_one_period = static_cast<double>(system_.m) * LOG_TWO_PI + gain_.logdet;
    const double constant = static_cast<double>(data_.rows()) * of_one_period + factored.logdet();
    sums_.constant = cancellation < MAX_CANCELLATION ? constant : NOT_A_NUMBER;
  }

  // The slopes of -½ Σ (log det F + v F⁻¹v'), where v = y - a Z' and a(t+1) = a T' + v K'.
  GainSlopes through_means(const Matrix& first_state, Index first, Gradient& gradient) const {
    const Path path = path_from(first_state);
    const Matrix next_r = rows_of(path.r, 1, path.r.rows());
    const Matrix errors_bar = next_r * gain_.K - path.weighted_errors;
    add_to_block(gradient.data, first, 0, errors_bar);
    gradient.loadings += stacked(-(errors_bar.t() * path.states), next_r.t() * path.states);
    const double periods = static_cast<double>(data_.rows());
    Matrix F_bar = 0.5 * (path.weighted_errors.t() * path.weighted_errors - periods * gain_.F_inverse);
    Matrix V_bar = P_moves_ ? 0.5 * (next_r.t() * next_r) : Matrix();
    return {next_r.t() * path.errors, std::move(F_bar), std::move(V_bar)};
  }

  // S depends on M = Z'F⁻¹Z and on L = T - K Z.
  void through_S(const Matrix& S_bar, GainSlopes& bar, Gradient& gradient) const {
    const auto [M_bar, L_bar, V_bar] = S_.backwards(S_bar, P_moves_);
    if (P_moves_) bar.V += V_bar;
    const Matrix half_Z_bar = F_inverse_Z_ * M_bar;
    gradient.loadings += stacked(2.0 * half_Z_bar - gain_.K.t() * L_bar, L_bar);
    bar.F -= half_Z_bar * F_inverse_Z_.t();
    bar.K -= L_bar * Z_.t();
  }

  const System& system_;
  const Gain& gain_;
  bool P_moves_;
  Matrix Z_;
  Matrix F_inverse_Z_;
  Matrix data_;
  Matrix mean_;
  Matrix diffuse_;
  Matrix Delta_;
  PowerSum S_;
  Matrix B_;
  Smoothed start_;
  Sums sums_{};
};

}  // namespace jaxre::statespace
