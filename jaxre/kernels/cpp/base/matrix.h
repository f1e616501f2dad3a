// A dense matrix that behaves as a value, so that formulas read as they do on paper: X = A + B.t() * C.
#pragma once

#include <algorithm>
#include <cmath>
#include <limits>
#include <utility>
#include <vector>

#include "base/pack.h"
#include "base/storage.h"

namespace jaxre {

using Vector = std::vector<double>;
using Indices = std::vector<Index>;

constexpr double NOT_A_NUMBER = std::numeric_limits<double>::quiet_NaN();
constexpr double INFINITE = std::numeric_limits<double>::infinity();

class Matrix;

// What M.t() gives. It lives only within one formula, and a product reads it without a copy.
struct Transposed {
  const Matrix& of;
};

// Stored row by row. Each row is padded to whole packs; the padding may hold anything, and reaches no result.
class Matrix {
 public:
  Matrix() = default;

  Matrix(Index rows, Index columns, double value = 0.0) : Matrix(unset(rows, columns)) {
    std::fill_n(data(), stored(), value);
  }

  Matrix(const Matrix& other) : Matrix(unset(other.rows_, other.columns_)) {
    std::copy_n(other.data(), stored(), data());
  }

  Matrix(Transposed transposed) : Matrix(transposed.of.columns_, transposed.of.rows_) {
    for (Index i = 0; i < rows_; ++i) {
      for (Index j = 0; j < columns_; ++j) (*this)(i, j) = transposed.of(j, i);
    }
  }

  Matrix(Matrix&&) = default;
  Matrix& operator=(Matrix&&) = default;
  Matrix& operator=(const Matrix& other) { return *this = Matrix(other); }

  // For a caller that sets every number itself, the padding included.
  static Matrix unset(Index rows, Index columns) {
    Matrix M;
    M.rows_ = rows;
    M.columns_ = columns;
    M.stride_ = padded(columns);
    M.storage_ = allocate(static_cast<std::size_t>(M.stored()));
    return M;
  }

  Index rows() const { return rows_; }
  Index columns() const { return columns_; }
  Index stride() const { return stride_; }
  Index stored() const { return rows_ * stride_; }

  double* data() { return storage_.get(); }
  const double* data() const { return storage_.get(); }
  double* row(Index i) { return data() + i * stride_; }
  const double* row(Index i) const { return data() + i * stride_; }
  double& operator()(Index i, Index j) { return row(i)[j]; }
  double operator()(Index i, Index j) const { return row(i)[j]; }

  Transposed t() const { return {*this}; }

  Matrix& add(double factor, const Matrix& other) {
    add_multiple(data(), factor, other.data(), stored());
    return *this;
  }

  Matrix& operator+=(const Matrix& other) { return add(1.0, other); }
  Matrix& operator-=(const Matrix& other) { return add(-1.0, other); }

  Matrix& operator*=(double factor) {
    for (Index j = 0; j < stored(); j += PACK) store(data() + j, factor * load(data() + j));
    return *this;
  }

 private:
  Index rows_ = 0;
  Index columns_ = 0;
  Index stride_ = 0;
  Storage storage_{nullptr, BackToPool{0}};
};

inline Matrix operator+(Matrix A, const Matrix& B) { return std::move(A += B); }
inline Matrix operator-(Matrix A, const Matrix& B) { return std::move(A -= B); }
inline Matrix operator*(double factor, Matrix A) { return std::move(A *= factor); }
inline Matrix operator-(Matrix A) { return std::move(A *= -1.0); }

inline Matrix identity(Index n) {
  Matrix I(n, n);
  for (Index i = 0; i < n; ++i) I(i, i) = 1.0;
  return I;
}

inline Matrix filled_like(const Matrix& M, double value) { return Matrix(M.rows(), M.columns(), value); }

inline Vector diagonal(const Matrix& M) {
  Vector entries(M.rows());
  for (Index i = 0; i < M.rows(); ++i) entries[i] = M(i, i);
  return entries;
}

inline double trace(const Matrix& M) {
  double sum = 0;
  for (Index i = 0; i < M.rows(); ++i) sum += M(i, i);
  return sum;
}

// The sum of all A(i, j) B(i, j), which is the trace of A'B.
inline double inner(const Matrix& A, const Matrix& B) {
  if (A.columns() == A.stride()) return dot(A.data(), B.data(), A.stored());
  double sum = 0;
  for (Index i = 0; i < A.rows(); ++i) sum += dot(A.row(i), B.row(i), A.columns());
  return sum;
}

// The Frobenius norm. NaN anywhere gives NaN.
inline double norm(const Matrix& M) { return std::sqrt(inner(M, M)); }

inline bool all_finite(const Matrix& M) {
  // The norm is quick, and it fails only for a number that is not finite, or whose square is not.
  if (std::isfinite(norm(M))) return true;
  for (Index i = 0; i < M.rows(); ++i) {
    if (!std::all_of(M.row(i), M.row(i) + M.columns(), [](double x) { return std::isfinite(x); })) return false;
  }
  return true;
}

// (M + M') / 2
inline Matrix symmetric(Matrix M) {
  for (Index i = 0; i < M.rows(); ++i) {
    for (Index j = 0; j < i; ++j) M(i, j) = M(j, i) = (M(i, j) + M(j, i)) / 2;
  }
  return M;
}

// The larger of two numbers, or NaN if either is, as in NumPy.
inline double maximum(double a, double b) { return a > b || std::isnan(a) ? a : b; }

template <typename Entry>
Index length(const std::vector<Entry>& entries) {
  return static_cast<Index>(entries.size());
}

}  // namespace jaxre
