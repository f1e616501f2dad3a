// Run an iteration until its answer is proved right, restarting it where it went astray.
// The twin of solvers/search.py, which gives the reasons for the thresholds.
#pragma once

#include "solvers/iterations.h"
#include "solvers/verdict.h"

namespace jaxre::solvers {

constexpr int MAX_ROUNDS = 4;
constexpr double TOLERANCE_MARGIN = 10;
constexpr double FIRST_ROUND_ERROR = 1e-11;
constexpr double LATER_ROUND_ERROR = 1e-9;
constexpr double MAX_POLISHED_ERROR = 1e-4;
constexpr Index SLOW_STEPS = 14;

struct Options {
  Iteration iteration;
  bool counts_roots;
  double cutoff;
  double tol;
  Index max_iterations;
};

struct Outcome {
  Status status;
  Index iterations;
  Factors factors{};  // they count only if the status is UNIQUE
};

// What one run of the iteration reached, and what is known about it.
struct Attempt {
  Factors factors;  // one step of time iteration from its answer
  Index steps;      // of all rounds so far
  bool is_solvent;
  bool needs_polish;
  bool can_continue;  // steps and rounds are left
};

inline Attempt attempt_from(const Matrix& start, const System& system, const Options& options, int round, Index steps) {
  const Limit limit = options.iteration(system, start, options.tol, options.max_iterations - steps);
  steps += limit.steps;
  Factors factors = system.step(limit.X);
  const double error = relative_distance(take(factors.F, system.led), limit.X);

  const double attainable = round == 0 ? FIRST_ROUND_ERROR : LATER_ROUND_ERROR;
  const bool is_solvent = error <= maximum(TOLERANCE_MARGIN * options.tol, attainable);
  const bool converged_slowly = round == 0 && steps > SLOW_STEPS;
  const bool can_continue = steps < options.max_iterations && round + 1 < MAX_ROUNDS;
  const bool needs_polish = (!is_solvent || converged_slowly) && error < MAX_POLISHED_ERROR && can_continue;
  return {std::move(factors), steps, is_solvent, needs_polish, can_continue};
}

// Iterate from `start` to a solvent of A + BF + CF² = 0, and find the verdict. Each round goes as follows:
//
// 1. Run the iteration. If its answer is only roughly right, polish it in another round.
// 2. If it is a solvent that proves the verdict, or that confirms an earlier count, that is the end.
// 3. Otherwise count the roots, once. If that shows a unique solution, restart from it in another round.
inline Outcome search(const System& system, Matrix start, const Options& options) {
  if (!system.is_finite()) return {Status::NOT_FINITE, 0};
  bool follows_count = false;
  Index steps = 0;
  for (int round = 0;; ++round) {
    Attempt attempt = attempt_from(start, system, options, round, steps);
    steps = attempt.steps;
    if (attempt.needs_polish) {
      start = take(attempt.factors.F, system.led);
      continue;
    }

    if (attempt.is_solvent) {
      const Proof proof = verdict_from_solvent(system, attempt.factors, options.cutoff);
      if (proof.verdict != Status::UNDECIDED) return {proof.verdict, steps, std::move(attempt.factors)};
      if (follows_count && proof.may_be_unique) return {Status::UNIQUE, steps, std::move(attempt.factors)};
    }
    if (follows_count) return {Status::NOT_CONVERGED, steps};
    if (!options.counts_roots) return {Status::UNDECIDED, steps};

    RootCount count = count_roots(system, options.cutoff);
    if (count.verdict != Status::UNIQUE) return {count.verdict, steps};
    if (!attempt.can_continue) return {Status::NOT_CONVERGED, steps};
    start = std::move(count.X);
    follows_count = true;
  }
}

}  // namespace jaxre::solvers
