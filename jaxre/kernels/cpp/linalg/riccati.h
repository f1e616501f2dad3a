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

// The map Z ← X + G (I - Z Y)⁻¹ Z E. From Z = 0 it leads to X.
struct RiccatiMap {
  Matrix E;
  Matrix X;
  Matrix Y;
  Matrix G;

  // Become the map applied twice. With [U V] = (I - XY)⁻¹ [XE  G]:
  //
  //     E ← E (E + Y U)      Y ← Y + E Y V
  //     X ← X + G U          G ← G V
  void double_up() {
    const LU factored(identity(G.rows()) - X * Y);
    const Matrix U = factored.solve(X * E);
    const Matrix V = factored.solve(G);
    add_product(X, G, U);
    G = G * V;
    Matrix next_E = E * (Y * U + E);
    add_product(Y, E, Y * V);
    E = std::move(next_E);
  }
};

// The limit of the map from Z = 0.
inline Limit riccati(RiccatiMap map, double tol, Index max_steps) {
  // The size of the next term, G X E. NaN fails the comparison below, and so ends the loop.
  const auto remainder = [&] { return norm(map.E) * norm(map.G) * (norm(map.X) + MIN_CONTRACTION * tol); };
  Index steps = 0;
  for (; remainder() > tol && steps < max_steps; ++steps) map.double_up();
  return {std::move(map.X), steps};
}

}  // namespace jaxre
