// The log-likelihood and its gradient: the ordinary filter through the gaps, the constant gain after them.
// The twin of statespace/likelihood.py and statespace/start.py.
#pragma once

#include <optional>

#include "linalg/stein.h"
#include "statespace/constant_gain.h"
#include "statespace/kalman.h"

namespace jaxre::statespace {

constexpr Index LEAST_CONSTANT_GAIN_PERIODS = 8;
constexpr Index SETTLING_PERIODS = 8;

// In the order of STARTS in statespace/native.py. A diffuse start comes as the estimate of a(1), a given one as that
// of z(1), and the stationary one is worked out here.
enum class StartKind { STATIONARY, DIFFUSE, GIVEN };

// What the filter knows before it has seen any data.
struct Start {
  Start(const System& system, StartKind its_kind, Estimate estimate) : kind(its_kind) {
    if (kind == StartKind::GIVEN) {
      prediction = std::move(estimate);
      // The given variances may be zero or huge, so the reference is the variance of a two-step forecast.
      reference_variances = diagonal(system.predicted_covariance(system.V()));
    } else {
      state = std::move(estimate);
      if (kind == StartKind::STATIONARY) state = {Matrix(1, system.s), lyapunov(system.T(), system.V())};
      prediction = system.predict(state);
      reference_variances = diagonal(prediction.covariance);
    }
    reference_variances.resize(system.m);
  }

  bool is_finite() const { return all_finite(prediction.means) && all_finite(prediction.covariance); }

  StartKind kind;
  Estimate state;
  Estimate prediction;
  Vector reference_variances;
};

struct Problem {
  System system;
  Start start;
  Matrix data;
  bool square;  // whether there are as many shocks, measurement errors included, as series

  // All zeros. The slopes in the start are those in the estimate of a(1), or for a given start of z(1).
  Gradient no_gradient() const {
    const Estimate& first = start.kind == StartKind::GIVEN ? start.prediction : start.state;
    return {filled_like(system.loadings, 0.0),
            filled_like(system.disturbance_covariance, 0.0),
            {filled_like(first.means, 0.0), filled_like(first.covariance, 0.0)},
            filled_like(data, 0.0)};
  }
};

// How many of the first periods need the ordinary filter: all up to the last gap.
inline Index ordinary_periods(const Problem& problem, Index periods) {
  const auto has_gap = [&](Index t) {
    return std::any_of(problem.data.row(t), problem.data.row(t) + problem.system.m,
                       [](double y) { return std::isnan(y); });
  };
  Index ordinary = periods;
  while (ordinary > 0 && !has_gap(ordinary - 1)) --ordinary;
  // The constant gain starts from a state, and a given start has one only after its first update.
  if (problem.start.kind == StartKind::GIVEN) ordinary = std::max<Index>(ordinary, 1);
  return periods - ordinary < LEAST_CONSTANT_GAIN_PERIODS ? periods : ordinary;
}

// Both filters in turn, through the first periods of the data. The constant gain can fail because the start is too
// far from its fixed point, which a few more periods of the ordinary filter cure. If it fails again, the ordinary
// filter takes all the periods.
class Filter {
 public:
  Filter(const Problem& problem, Index periods, bool for_gradient)
      : problem_(problem), periods_(periods), for_gradient_(for_gradient) {
    const Index ordinary = ordinary_periods(problem, periods);
    run_ordinary(ordinary);
    if (ordinary == periods) return;

    fixed_point_ = choose_fixed_point(problem.system, state().covariance, periods - ordinary, problem.square);
    if (fixed_point_ && try_constant_gain()) return;
    if (fixed_point_ && ordinary + SETTLING_PERIODS + LEAST_CONSTANT_GAIN_PERIODS <= periods) {
      run_ordinary(ordinary + SETTLING_PERIODS);
      if (try_constant_gain()) return;
    }
    run_ordinary(periods);
  }

  Filter(const Filter&) = delete;  // its parts refer to each other

  const Sums& sums() const { return sums_; }

  // The slopes of -½ (constant + trace(weights squares)).
  Gradient gradient(const Matrix& weights) const {
    const System& system = problem_.system;
    Gradient gradient = problem_.no_gradient();
    Smoothed later{Matrix(weights.rows(), system.s), Matrix(system.s, system.s)};
    if (late_) later = late_->backwards(weights, switch_, gradient);
    if (early_) later = early_->backwards(std::move(later), weights, gradient);
    if (early_ && problem_.start.kind != StartKind::GIVEN) {
      later = before_prediction(system, problem_.start.state, later, weights, gradient);
    }
    gradient.start = later.slopes(weights);
    return gradient;
  }

 private:
  // Start afresh, and go through so many periods.
  void run_ordinary(Index count) {
    const Start& start = problem_.start;
    switch_ = count;
    late_.reset();
    sums_ = {0.0, Matrix(start.prediction.means.rows(), start.prediction.means.rows())};
    if (count == 0) return;
    early_.emplace(problem_.system, start.prediction, problem_.data, count, start.reference_variances, for_gradient_);
    sums_ += early_->sums();
  }

  // The estimate that the ordinary filter has left.
  const Estimate& state() const { return early_ ? early_->last_state() : problem_.start.state; }

  // Go through the other periods, and tell whether the result can be trusted.
  bool try_constant_gain() {
    late_.emplace(problem_.system, *fixed_point_, state(), rows_of(problem_.data, switch_, periods_),
                  problem_.start.reference_variances);
    sums_ += late_->sums();
    return std::isfinite(sums_.value());
  }

  const Problem& problem_;
  Index periods_;
  bool for_gradient_;
  Index switch_ = 0;
  std::optional<OrdinaryFilter> early_;
  std::optional<FixedPoint> fixed_point_;
  std::optional<ConstantGainFilter> late_;
  Sums sums_{};
};

inline void subtract(Gradient& gradient, const Gradient& of_presample) {
  gradient.loadings -= of_presample.loadings;
  gradient.disturbance_covariance -= of_presample.disturbance_covariance;
  gradient.start.means -= of_presample.start.means;
  gradient.start.covariance -= of_presample.start.covariance;
  gradient.data -= of_presample.data;
}

// The stationary covariance moves with the system, as dP = T dP T' + dT P T' + T P dT' + dV.
inline void add_stationary_start(const Problem& problem, Gradient& gradient) {
  const System& system = problem.system;
  const Matrix T = system.T();
  const Matrix V_bar = lyapunov(T.t(), gradient.start.covariance);
  add_to_block(gradient.disturbance_covariance, system.m, system.m, V_bar);
  add_to_block(gradient.loadings, system.m, 0, 2.0 * (V_bar * T * problem.start.state.covariance));
}

// log p(sample) - log p(presample), at δ = 0.
class Likelihood {
 public:
  Likelihood(const Problem& problem, Index presample, bool for_gradient) : problem_(problem) {
    if (!problem.start.is_finite()) return;
    whole_.emplace(problem, problem.data.rows(), for_gradient);
    if (presample > 0) presample_.emplace(problem, presample, for_gradient);
  }

  Sums of_whole() const { return whole_ ? whole_->sums() : uniform_sums(NOT_A_NUMBER); }
  Sums of_presample() const { return presample_ ? presample_->sums() : uniform_sums(0.0); }
  double value() const { return of_whole().value() - of_presample().value(); }

  // Each of the two terms has its own weights. Where the value is not finite the gradient is zero.
  Gradient gradient(const Matrix& weights_of_whole, const Matrix& weights_of_presample) const {
    if (!std::isfinite(value())) return problem_.no_gradient();
    Gradient gradient = whole_->gradient(weights_of_whole);
    if (presample_) subtract(gradient, presample_->gradient(weights_of_presample));
    if (problem_.start.kind == StartKind::STATIONARY) add_stationary_start(problem_, gradient);
    return gradient;
  }

 private:
  Sums uniform_sums(double value) const {
    const Index rows = problem_.start.prediction.means.rows();
    return {value, Matrix(rows, rows, value)};
  }

  const Problem& problem_;
  std::optional<Filter> whole_;
  std::optional<Filter> presample_;
};

}  // namespace jaxre::statespace
