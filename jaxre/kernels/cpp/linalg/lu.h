// Linear equations by Gaussian elimination with partial pivoting. A twin of linalg/dense.py.
#pragma once

#include <numeric>

#include "base/blocks.h"
#include "base/product.h"

namespace jaxre {

// M[order] = L U. A singular M gives infinity or NaN in what is solved with it.
class LU {
 public:
  explicit LU(Matrix M) : L_(filled_like(M, 0.0)), U_(std::move(M)), order_(U_.rows()) {
    std::iota(order_.begin(), order_.end(), 0);
    for (Index k = 0; k < size(); ++k) {
      bring_up_pivot(k);
      eliminate_below(k);
    }
  }

  // M⁻¹B = U⁻¹ L⁻¹ B[order]
  Matrix solve(const Matrix& B) const {
    Matrix X = take(B, order_);
    substitute_forwards(X);
    substitute_backwards(X);
    return X;
  }

  Matrix inverse() const { return solve(identity(size())); }

  // log |det M|. A logarithm is slow, so it is taken of as many pivots at once as their product allows.
  double logdet() const {
    double sum = 0;
    double product = 1;
    for (Index k = 0; k < size(); ++k) {
      const double pivot = std::abs(U_(k, k));
      if (is_moderate(pivot) && is_moderate(product * pivot)) {
        product *= pivot;
      } else {
        sum += std::log(pivot);
      }
    }
    return sum + std::log(product);
  }

 private:
  static bool is_moderate(double x) { return x > 1e-100 && x < 1e100; }

  Index size() const { return U_.rows(); }

  void bring_up_pivot(Index k) {
    Index best = k;
    double largest = std::abs(U_(k, k));
    for (Index i = k + 1; i < size(); ++i) {
      if (std::abs(U_(i, k)) > largest) {
        largest = std::abs(U_(i, k));
        best = i;
      }
    }
    if (best == k) return;
    std::swap_ranges(U_.row(k), U_.row(k + 1), U_.row(best));
    std::swap_ranges(L_.row(k), L_.row(k) + padded(k), L_.row(best));
    std::swap(order_[k], order_[best]);
  }

  // Whole packs are subtracted, which leaves rounding errors below the diagonal of U. They are never read.
  void eliminate_below(Index k) {
    const Index left = (k + 1) / PACK * PACK;
    const double reciprocal = 1 / U_(k, k);
    for (Index i = k + 1; i < size(); ++i) {
      if (U_(i, k) == 0) continue;  // as in most rows of a model's matrix
      L_(i, k) = U_(i, k) * reciprocal;
      add_multiple(U_.row(i) + left, -L_(i, k), U_.row(k) + left, U_.stride() - left);
    }
  }

  // X[top : bottom] -= triangle[top : bottom, first : end] X[first : end]
  static void subtract_known(const Matrix& triangle, Matrix& X, Index top, Index bottom, Index first, Index end) {
    if (first == end) return;
    const Product terms{
        triangle.row(top) + first, triangle.stride(), 1, X.row(first), X.row(top), X.stride(), end - first};
    multiply<Into::SUBTRACT>(terms, bottom - top);
  }

  // A few rows at a time, so that most of the work is a matrix product.
  void substitute_forwards(Matrix& X) const {
    for (Index top = 0; top < size(); top += TILE_ROWS) {
      const Index bottom = std::min(top + TILE_ROWS, size());
      subtract_known(L_, X, top, bottom, 0, top);
      for (Index i = top; i < bottom; ++i) {
        for (Index j = top; j < i; ++j) add_multiple(X.row(i), -L_(i, j), X.row(j), X.stride());
      }
    }
  }

  void substitute_backwards(Matrix& X) const {
    for (Index bottom = size(); bottom > 0; bottom -= TILE_ROWS) {
      const Index top = std::max<Index>(bottom - TILE_ROWS, 0);
      subtract_known(U_, X, top, bottom, bottom, size());
      for (Index i = bottom - 1; i >= top; --i) {
        for (Index j = i + 1; j < bottom; ++j) add_multiple(X.row(i), -U_(i, j), X.row(j), X.stride());
        const double reciprocal = 1 / U_(i, i);
        for (Index j = 0; j < X.stride(); j += PACK) store(X.row(i) + j, reciprocal * load(X.row(i) + j));
      }
    }
  }

  Matrix L_;  // below the diagonal; the diagonal is one
  Matrix U_;
  Indices order_;
};

inline Matrix solve(Matrix M, const Matrix& B) { return LU(std::move(M)).solve(B); }

inline Matrix inverse(Matrix M) { return LU(std::move(M)).inverse(); }

}  // namespace jaxre
