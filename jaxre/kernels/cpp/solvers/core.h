// Balance, iterate, judge. The twin of solvers/core.py.
#pragma once

#include "solvers/search.h"

namespace jaxre::solvers {

// x(t) = F x(t-1) + Q u(t), with the other factors G and W. Changes in a solution have the same form.
struct Solution {
  Matrix F;
  Matrix G;
  Matrix W;
  Matrix Q;
};

struct Solved {
  Solution solution;
  Status status;
  Index iterations;
};

inline Solution uniform_solution(const System& system, const Matrix& D, double value) {
  return {filled_like(system.A, value), filled_like(system.C, value), filled_like(system.B, value),
          filled_like(D, value)};
}

// Solve A x(t-1) + B x(t) + C E x(t+1) + D u(t) = 0. The solution is NaN unless it is unique.
// A warm start is in the user's units, and any other in those of the balanced system.
inline Solved solve_system(const System& system, const Matrix& D, Matrix start, bool is_warm, const Options& options) {
  const Scales scales = system.scales();
  const Vector of_lagged = take(scales.columns, system.lagged);
  const Vector of_led = take(scales.columns, system.led);
  if (is_warm) start = rescale(std::move(start), reciprocals(of_led), of_lagged);

  Outcome found = search(system.rescaled(scales), std::move(start), options);
  const Status status = all_finite(D) ? found.status : Status::NOT_FINITE;
  if (status != Status::UNIQUE) return {uniform_solution(system, D, NOT_A_NUMBER), status, found.iterations};

  // F and G map variables to variables, and W maps equations to variables.
  Matrix F = rescale(std::move(found.factors.F), scales.columns, reciprocals(of_lagged));
  Matrix G = rescale(std::move(found.factors.G), scales.columns, reciprocals(of_led));
  Matrix W = rescale(std::move(found.factors.W), scales.columns, scales.rows);
  Matrix Q = -(W * D);
  return {{std::move(F), std::move(G), std::move(W), std::move(Q)}, status, found.iterations};
}

}  // namespace jaxre::solvers
