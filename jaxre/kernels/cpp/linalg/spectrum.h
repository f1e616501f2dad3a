// Which side of a circle the roots lie on. The twin of linalg/spectrum.py.
#pragma once

#include "base/product.h"
#include "linalg/qr.h"

namespace jaxre {

constexpr int MAX_SQUARINGS = 40;
constexpr double EXPLODED_NORM = 1e60;
constexpr int MAX_SQUARINGS_TO_EXPLODE = 17;
constexpr Index MAX_SMALL_ORDER = 64;
constexpr double SEPARATED_OVERLAP = 1e-13;
constexpr int MAX_PENCIL_DOUBLINGS = 45;

// Whether the powers of a matrix surely vanish, and whether they surely explode. Neither may be sure.
struct Growth {
  bool decays;
  bool grows;
};

// Square M until a power has a norm below one, or explodes.
inline Growth decays_or_grows(Matrix M) {
  // The twin sees only every other power of a small matrix, and both must draw the line at the same one.
  const int last_to_explode = MAX_SQUARINGS_TO_EXPLODE - (M.rows() <= MAX_SMALL_ORDER ? 1 : 0);
  double size = norm(M);
  int squarings = 0;
  for (; size >= 1 && size < EXPLODED_NORM && squarings < MAX_SQUARINGS; ++squarings) {
    M = M * M;
    size = norm(M);
  }
  return {size < 1, size >= EXPLODED_NORM && squarings <= last_to_explode};
}

// The orthogonal projector onto the starts from which G z(t+1) = H z(t) converges to zero; NaN if a root lies on
// the circle. Each step of Malyshev's iteration takes U and V with U G = V H, and so doubles the horizon:
//
//     V G z(t+2N) = U H z(t)
inline Matrix stable_projector(Matrix G, Matrix H) {
  const Index n = G.rows();
  for (int doubling = 0; doubling < MAX_PENCIL_DOUBLINGS; ++doubling) {
    const Matrix equations = orthonormal_rows(side_by_side(G, H), 0, n);
    G = columns_of(equations, 0, n);
    H = columns_of(equations, n, 2 * n);
    const double overlap = norm(H.t() * G);
    // In the limit the rows of H are an orthonormal basis of all that is not stable.
    if (overlap <= SEPARATED_OVERLAP) return identity(n) - H.t() * H;
    if (std::isnan(overlap)) break;

    const Matrix left_null_space = orthonormal_rows(stacked(G, -H).t(), n, 2 * n);
    G = columns_of(left_null_space, n, 2 * n) * G;
    H = columns_of(left_null_space, 0, n) * H;
  }
  return Matrix(n, n, NOT_A_NUMBER);
}

}  // namespace jaxre
