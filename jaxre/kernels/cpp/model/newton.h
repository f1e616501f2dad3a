// The steady state by a safeguarded Newton method. The twin of model/newton.py, which gives the reasons.
#pragma once

#include "model/newton_step.h"

namespace jaxre::model {

constexpr double TARGET_ERROR = 1e-14;
constexpr double ROUNDING_ERROR = 1e-11;
constexpr double ACCEPTABLE_ERROR = 1e-6;
constexpr double MIN_IMPROVEMENT = 1e-6;
constexpr int MAX_STEPS = 300;
constexpr int HALVINGS = 8;
constexpr int RELAXATION = 2;
constexpr double PREFERENCE_FOR_LAGGED = 1e4;
constexpr int STRATEGIES = 6;

// Whether the new point is finite and has smaller residuals, both under the weights of the old one.
inline bool improves(const Point& trial, const Point& old, bool as_written) {
  const Vector weights = weights_at(old, as_written);
  const auto size = [&](const Point& point) { return norm(rescale(as_row(point.residuals), {1.0}, weights)); };
  return size(trial) < (1 - MIN_IMPROVEMENT) * size(old) && trial.is_finite();
}

inline bool can_improve(const Point& point, int failures, int steps) {
  const double error = point.error();
  const int patience = error < ROUNDING_ERROR ? 1 : HALVINGS + DAMPING_LEVELS;
  return error > TARGET_ERROR && failures < patience && steps < MAX_STEPS;
}

struct Descent {
  Point point;
  Matrix null_projector;
};

// Take Newton steps from one start, halve a step that fails, and if that does not help, damp it. With `as_written`
// the equations are not weighted, and steps are damped from the first failure on.
inline Descent descend(const StaticModel& model, const Vector& start, const Mask& free, bool as_written) {
  Descent descent{model.at(start), Matrix(length(start), length(start))};
  std::optional<NewtonStep> newton;  // these two belong to the present point
  std::optional<DampedSteps> damped;
  int failures = 0;
  for (int steps = 1;; ++steps) {
    const int damping_level = failures - (as_written ? 1 : HALVINGS);
    if (damping_level < 0 && !newton) {
      newton = newton_step(descent.point, free);
      descent.null_projector = newton->null_projector;
    }
    if (!can_improve(descent.point, failures, steps)) return descent;
    if (damping_level >= 0 && !damped) damped.emplace(descent.point, free, as_written);

    const Vector step = damping_level < 0 ? newton->step : damped->at_level(damping_level);
    const double share = damping_level < 0 ? std::pow(0.5, failures) : 1.0;
    Vector x = descent.point.x;
    for (Index j = 0; j < length(x); ++j) x[j] -= share * step[j];

    Point trial = model.at(x);
    if (!improves(trial, descent.point, as_written)) {
      ++failures;
      continue;
    }
    descent.point = std::move(trial);
    failures = as_written ? std::max(failures - RELAXATION, 0) : 0;
    newton.reset();
    damped.reset();
  }
}

// All variables but those which, held fixed, close the null space. Lagged ones are the first to be held.
inline Mask variables_left_free(Matrix P, const Mask& is_lagged) {
  Mask free(is_lagged.size(), true);
  const auto claim = [&](Index j) { return P(j, j) * (is_lagged[j] ? PREFERENCE_FOR_LAGGED : 1.0); };
  // The trace of a projector is its rank, a whole number up to rounding.
  for (Index pins = 0; pins < P.rows() && trace(P) > 0.5; ++pins) {
    Index best = 0;
    for (Index j = 1; j < P.rows(); ++j) {
      if (claim(j) > claim(best)) best = j;
    }
    const Matrix row = rows_of(P, best, best + 1);
    P -= 1 / row(0, best) * (row.t() * row);
    free[best] = false;
  }
  return free;
}

struct SteadyState {
  Point point;
  Mask free;  // the variables that are not pinned at their guess
};

// Where unit roots leave levels open, descend once more with as many variables pinned at their guess.
inline SteadyState with_pins(const StaticModel& model, Descent solved, const double* guess, const Mask& is_lagged,
                             bool as_written) {
  const Mask free = variables_left_free(std::move(solved.null_projector), is_lagged);
  if (std::count(free.begin(), free.end(), false) == 0) return {std::move(solved.point), free};

  Vector start = solved.point.x;
  for (Index j = 0; j < length(start); ++j) {
    if (!free[j]) start[j] = guess[j];
  }
  Point pinned = descend(model, start, free, as_written).point;
  return {std::move(pinned.error() <= ACCEPTABLE_ERROR ? pinned : solved.point), free};
}

// Try each of three starts twice, with weighted equations and as they are written, until a descent succeeds.
// The first start is the guess. Without success, the result is the best point tried.
inline SteadyState search(const StaticModel& model, const Matrix& starts, const Mask& is_lagged) {
  const Mask all(is_lagged.size(), true);
  Point best;
  for (int strategy = 0; strategy < STRATEGIES; ++strategy) {
    const bool as_written = strategy % 2 == 1;
    const double* start = starts.row(strategy / 2);
    Descent descent = descend(model, Vector(start, start + starts.columns()), all, as_written);
    const double error = descent.point.error();
    if (error <= ACCEPTABLE_ERROR) return with_pins(model, std::move(descent), starts.row(0), is_lagged, as_written);
    if (strategy == 0 || error < best.error() || std::isnan(best.error())) best = std::move(descent.point);
  }
  return {std::move(best), all};
}

}  // namespace jaxre::model
