// The doubling algorithm for Riccati equations. The twin of linalg/riccati.py.
#pragma once

#include "linalg/lu.h"

namespace jaxre {

constexpr double MIN_CONTRACTION = 1e7;

// Where an iteration ended, and after how many steps.
struct Limit {
  Matrix X;
  Index steps;
};

// The limit of Z ← X + G (I - Z Y)⁻¹ Z E from Z = 0. With [U V] = (I - XY)⁻¹ [XE  G], the map applied twice has
//
//     E ← E (E + Y U)      Y ← Y + E Y V
//     X ← X + G U          G ← G V
inline Limit riccati(Matrix E, Matrix X, Matrix Y, Matrix G, double tol, Index max_steps) {
  const Matrix I = identity(G.rows());
  // The size of the next term, G X E. NaN fails the comparison below, and so ends the loop.
  const auto remainder = [&] { return norm(E) * norm(G) * (norm(X) + MIN_CONTRACTION * tol); };

  Index steps = 0;
  for (; remainder() > tol && steps < max_steps; ++steps) {
    const LU factored(I - X * Y);
    const Matrix U = factored.solve(X * E);
    const Matrix V = factored.solve(G);
    Matrix next_E = E * (Y * U + E);
    Y += E * (Y * V);
    X += G * U;
    G = G * V;
    E = std::move(next_E);
  }
  return {std::move(X), steps};
}

}  // namespace jaxre
