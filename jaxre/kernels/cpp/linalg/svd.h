// Singular values by Jacobi's rotations, and the decisions on rank that rest on them. A twin of linalg/dense.py.
#pragma once

#include "linalg/lu.h"

namespace jaxre {

// Ten sweeps are usual, since each of the last ones doubles the digits.
constexpr int MAX_JACOBI_SWEEPS = 60;
// Two rows are orthogonal if their cosine is below this, which is the rounding error of its sum.
constexpr double ORTHOGONAL_COSINE = 1e-15;
// A row this much shorter than the longest is rounding error, and its direction does not matter.
constexpr double NEGLIGIBLE_LENGTH = 1e-18;

// M = U diag(values) V', with as many values, in falling order, as M's shorter side.
struct SVD {
  Matrix Ut;
  Vector values;
  Matrix Vt;
};

inline void rotate_rows(Matrix& M, Index i, Index j, double cosine, double sine) {
  double* x = M.row(i);
  double* y = M.row(j);
  for (Index k = 0; k < M.stride(); ++k) {
    const double rotated_x = cosine * x[k] - sine * y[k];
    y[k] = sine * x[k] + cosine * y[k];
    x[k] = rotated_x;
  }
}

// Make each pair of rows of M orthogonal in turn, and rotate Ut alike. Tells whether any pair needed it.
inline bool sweep_rotations(Matrix& M, Matrix& Ut) {
  Vector squares(M.rows());
  for (Index i = 0; i < M.rows(); ++i) squares[i] = dot(M.row(i), M.row(i), M.columns());
  bool has_rotated = false;
  for (Index i = 0; i < M.rows(); ++i) {
    for (Index j = i + 1; j < M.rows(); ++j) {
      if (std::min(squares[i], squares[j]) < NEGLIGIBLE_LENGTH * NEGLIGIBLE_LENGTH) continue;
      const double overlap = dot(M.row(i), M.row(j), M.columns());
      if (std::abs(overlap) <= ORTHOGONAL_COSINE * std::sqrt(squares[i] * squares[j])) continue;

      const double cotangent = (squares[j] - squares[i]) / (2 * overlap);  // of twice the angle
      const double tangent =
          std::copysign(1.0, cotangent) / (std::abs(cotangent) + std::sqrt(1 + cotangent * cotangent));
      const double cosine = 1 / std::sqrt(1 + tangent * tangent);
      rotate_rows(M, i, j, cosine, cosine * tangent);
      rotate_rows(Ut, i, j, cosine, cosine * tangent);
      squares[i] -= tangent * overlap;
      squares[j] += tangent * overlap;
      has_rotated = true;
    }
  }
  return has_rotated;
}

inline double largest_magnitude(const Matrix& M) {
  double largest = 0;
  for (Index i = 0; i < M.rows(); ++i) {
    for (Index j = 0; j < M.columns(); ++j) largest = maximum(largest, std::abs(M(i, j)));
  }
  return largest;
}

// Rotations U' make the rows of M orthogonal, and U'M is then diag(values) V'. A zero value gets a zero row of V'.
// All is NaN unless M is finite.
inline SVD svd(Matrix M) {
  if (M.rows() > M.columns()) {
    SVD of_transposed = svd(M.t());
    std::swap(of_transposed.Ut, of_transposed.Vt);
    return of_transposed;
  }
  const Index n = M.rows();
  if (!all_finite(M)) return {Matrix(n, n, NOT_A_NUMBER), Vector(n, NOT_A_NUMBER), filled_like(M, NOT_A_NUMBER)};

  // With entries of order one, no square overflows.
  const double unit = std::max(largest_magnitude(M), std::numeric_limits<double>::min());
  M *= 1 / unit;
  Matrix Ut = identity(n);
  for (int sweep = 0; sweep < MAX_JACOBI_SWEEPS; ++sweep) {
    if (!sweep_rotations(M, Ut)) break;
  }

  Vector values(n);
  for (Index i = 0; i < n; ++i) {
    const double size = std::sqrt(dot(M.row(i), M.row(i), M.columns()));
    for (Index j = 0; j < M.columns(); ++j) M(i, j) = size > 0 ? M(i, j) / size : 0.0;
    values[i] = size > 0 ? unit * size : 0.0;
  }
  Indices order(n);
  std::iota(order.begin(), order.end(), 0);
  std::sort(order.begin(), order.end(), [&](Index i, Index j) { return values[i] > values[j]; });
  return {take(Ut, order), take(values, order), take(M, order)};
}

// How many singular values exceed `floor`.
inline Index rank(const SVD& M, double floor) {
  return std::count_if(M.values.begin(), M.values.end(), [&](double value) { return value > floor; });
}

// V diag(1 / values) U', over the `kept` largest values.
inline Matrix pseudo_inverse(const SVD& M, Index kept) {
  Matrix scaled_Ut = M.Ut;
  for (Index i = 0; i < scaled_Ut.rows(); ++i) {
    for (Index j = 0; j < scaled_Ut.columns(); ++j) scaled_Ut(i, j) *= i < kept ? 1 / M.values[i] : 0.0;
  }
  return M.Vt.t() * scaled_Ut;
}

// At full rank it is the inverse, which elimination finds far sooner.
inline Matrix pseudo_inverse(const Matrix& M, Index kept) {
  if (kept == M.rows() && kept == M.columns()) {
    Matrix W = inverse(M);
    if (all_finite(W)) return W;
  }
  return pseudo_inverse(svd(M), kept);
}

}  // namespace jaxre
