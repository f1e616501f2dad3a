// Orthonormal bases by Householder reflections. A twin of `qr` in linalg/dense.py, on rows in place of columns.
#pragma once

#include "base/blocks.h"

namespace jaxre {

// The rows of M from `top` on, times I - 2vv', for a unit vector v that is zero before the entry k.
inline void reflect_rows(Matrix& M, Index top, const double* v, Index k) {
  const Index left = k / PACK * PACK;
  for (Index i = top; i < M.rows(); ++i) {
    const double overlap = dot(M.row(i) + left, v + left, M.columns() - left);
    add_multiple(M.row(i) + left, -2 * overlap, v + left, M.stride() - left);
  }
}

// The rows `first` to `end` of the orthogonal Q in M = [L 0] Q, for an M that has no more rows than columns.
// The first rows of Q span those of M, and the others are orthogonal to them.
inline Matrix orthonormal_rows(Matrix M, Index first, Index end) {
  const Index columns = M.columns();
  Matrix reflections = filled_like(M, 0.0);
  for (Index k = 0; k < M.rows(); ++k) {
    // The reflection that leaves nothing of row k to the right of the diagonal.
    double* v = reflections.row(k);
    std::copy(M.row(k) + k, M.row(k) + columns, v + k);
    v[k] += std::copysign(std::sqrt(dot(v, v, columns)), v[k]);
    const double size = std::sqrt(dot(v, v, columns));
    if (size == 0) continue;
    for (Index j = k; j < columns; ++j) v[j] /= size;
    reflect_rows(M, k + 1, v, k);
  }

  Matrix Q = rows_of(identity(columns), first, end);
  for (Index k = M.rows() - 1; k >= 0; --k) reflect_rows(Q, std::max<Index>(k - first, 0), reflections.row(k), k);
  return Q;
}

}  // namespace jaxre
