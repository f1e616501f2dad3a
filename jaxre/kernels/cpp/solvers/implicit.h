// The derivative of the solution, by the implicit-function theorem. The twin of solvers/implicit.py.
#pragma once

#include "linalg/stein.h"
#include "solvers/core.h"

namespace jaxre::solvers {

// Changes in the coefficients, or the slopes of some number in them.
struct Coefficients {
  Matrix A;
  Matrix B;
  Matrix C;
  Matrix D;
};

// The change in the solution. With M = B + CF, the block X of led rows and lagged columns solves
//
//     dX = G dX F - W (dA + (dB + dC F) F),
//
// and the rest follows from MF = -A, MG = -C, MQ = -D and MW = I.
inline Solution tangent(const System& system, const Solution& at, const Coefficients& change) {
  const auto& [F, G, W, Q] = at;
  const Matrix dM_at_fixed_expectations = plus_in_columns(change.B, system.lagged, change.C * take(F, system.led));
  const Matrix dX_at_fixed_expectations = -(take(W, system.led) * (change.A + dM_at_fixed_expectations * F));
  const Matrix dX = stein(take(G, system.led), take(F, system.lagged), dX_at_fixed_expectations);
  const Matrix dM = plus_in_columns(dM_at_fixed_expectations, system.lagged, system.C * dX);
  return {-(W * (change.A + dM * F)), -(W * (change.C + dM * G)), -(W * dM * W), -(W * (change.D + dM * Q))};
}

// The same steps transposed, from the last to the first: from a number's slopes in the solution to those in the
// coefficients. A name that ends in _bar is the slope in what it names.
inline Coefficients adjoint(const System& system, const Solution& at, const Solution& bar) {
  const auto& [F, G, W, Q] = at;
  const Matrix Ft = F.t();
  Matrix A_bar = -(W.t() * bar.F);
  Matrix C_bar = -(W.t() * bar.G);
  Matrix D_bar = -(W.t() * bar.Q);
  Matrix M_bar = A_bar * Ft + D_bar * Q.t();
  // A likelihood depends on neither G nor W.
  if (norm(bar.G) != 0) M_bar += C_bar * G.t();
  if (norm(bar.W) != 0) M_bar -= W.t() * bar.W * W.t();

  const Matrix X_bar = system.C.t() * take_columns(M_bar, system.lagged);
  const Matrix at_fixed_expectations = stein(take(G, system.led).t(), take(F, system.lagged).t(), X_bar);
  const Matrix through_expectations = -(take(W, system.led).t() * at_fixed_expectations);
  A_bar += through_expectations;
  M_bar += through_expectations * Ft;
  C_bar += take_columns(M_bar, system.lagged) * take(F, system.led).t();
  return {std::move(A_bar), std::move(M_bar), std::move(C_bar), std::move(D_bar)};
}

}  // namespace jaxre::solvers
