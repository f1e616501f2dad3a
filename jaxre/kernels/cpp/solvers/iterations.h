// Time iteration, plain and doubled. The twins of solvers/time_iteration.py and solvers/doubling.py.
#pragma once

#include "linalg/riccati.h"
#include "solvers/system.h"

namespace jaxre::solvers {

using Iteration = Limit (*)(const System& system, const Matrix& start, double tol, Index max_steps);

// Repeat F ← -(B + CF)⁻¹A on the rows of the led variables.
inline Limit time_iteration(const System& system, const Matrix& start, double tol, Index max_steps) {
  Limit limit{start, 0};
  for (double change = INFINITE; change > tol && limit.steps < max_steps; ++limit.steps) {
    Matrix X = -take(solve(system.current(limit.X), system.A), system.led);
    change = relative_distance(limit.X, X);
    limit.X = std::move(X);
  }
  return limit;
}

// In the deviation Z = F - F0 that is the Riccati iteration Z ← X + G (I - Z Y)⁻¹ Z E. With M = B + C F0:
//
//                    -M⁻¹A     -M⁻¹C
//     lagged rows    E         Y
//     led rows       X + F0    G
inline Limit doubling(const System& system, const Matrix& start, double tol, Index max_steps) {
  const LU M(system.current(start));
  const Matrix of_lags = -M.solve(system.A);
  const Matrix of_leads = -M.solve(system.C);

  Matrix E = take(of_lags, system.lagged);
  Matrix X = take(of_lags, system.led) - start;
  Matrix Y = take(of_leads, system.lagged);
  Matrix G = take(of_leads, system.led);
  Limit limit = riccati({std::move(E), std::move(X), std::move(Y), std::move(G)}, tol, max_steps);
  limit.X += start;
  return limit;
}

}  // namespace jaxre::solvers
