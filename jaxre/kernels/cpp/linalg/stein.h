// Stein's equation X = L X R + C, by doubling. The twin of linalg/stein.py.
#pragma once

#include "base/product.h"

namespace jaxre {

constexpr double NEGLIGIBLE_REMAINDER = 1e-16;
constexpr int MAX_DOUBLINGS = 48;
constexpr int MAX_VARIANCE_DOUBLINGS = 25;

// X = Σ LᵏC Rᵏ, twice as many terms with each step; NaN if the sum diverges.
inline Matrix stein(Matrix L, Matrix R, Matrix C) {
  Matrix X = std::move(C);
  for (int doubling = 0; doubling < MAX_DOUBLINGS; ++doubling) {
    add_product(X, L * X, R);
    L = L * L;
    R = R * R;
    const double remainder = norm(L) * norm(R);
    if (remainder <= NEGLIGIBLE_REMAINDER) return X;
    if (std::isnan(remainder)) break;
  }
  return filled_like(X, NOT_A_NUMBER);
}

// P = T P T' + V, which has one matrix to square instead of two; NaN if T is not stable.
inline Matrix lyapunov(const Matrix& T, Matrix V) {
  Matrix P = std::move(V);
  Matrix R = T.t();
  for (int doubling = 0; doubling < MAX_VARIANCE_DOUBLINGS; ++doubling) {
    add_product(P, R.t() * P, R);
    R = R * R;
    const double remainder = inner(R, R);
    if (remainder <= NEGLIGIBLE_REMAINDER) return P;
    if (std::isnan(remainder)) break;
  }
  return filled_like(P, NOT_A_NUMBER);
}

}  // namespace jaxre
