// Scales for equations and variables, so that units do not matter. The twin of linalg/balance.py.
#pragma once

#include <cstdint>

#include "base/blocks.h"
#include "base/product.h"

namespace jaxre {

constexpr int MAX_SWEEPS = 50;
constexpr int MAX_SWEEPS_IF_NOT_SQUARE = 2;
constexpr double SETTLED_FACTOR = 1.5;
constexpr double SMALLEST_SUM = 1e-300;
constexpr double LARGEST_SUM = 1e300;
constexpr double TO_NEAREST = 1.4;
constexpr std::uint64_t EXPONENT_BITS = 0x7FF0000000000000;

struct Scales {
  Vector rows;
  Vector columns;
};

// The largest power of two not above x.
inline double power_of_two(double x) {
  std::uint64_t bits;
  std::memcpy(&bits, &x, sizeof x);
  bits &= EXPONENT_BITS;
  std::memcpy(&x, &bits, sizeof x);
  return x;
}

// For a row x, 1 / (x W); but one where that sum is empty, or its reciprocal would not be finite.
inline Matrix reciprocal_sums(const Matrix& x, const Matrix& W) {
  Matrix sums = x * W;
  for (Index j = 0; j < sums.columns(); ++j) {
    sums(0, j) = sums(0, j) > SMALLEST_SUM && sums(0, j) < LARGEST_SUM ? 1 / sums(0, j) : 1.0;
  }
  return sums;
}

// W holds magnitudes, so a column is empty if its sum is zero.
inline Index used_columns(const Matrix& W) {
  const Matrix sums = Matrix(1, W.rows(), 1.0) * W;
  return std::count_if(sums.data(), sums.data() + sums.columns(), [](double sum) { return sum != 0; });
}

inline Vector nearest_powers_of_two(const Matrix& row) {
  Vector powers(row.columns());
  for (Index j = 0; j < row.columns(); ++j) powers[j] = power_of_two(TO_NEAREST * row(0, j));
  return powers;
}

// Powers of two r and c that bring the row and column sums of diag(r) W diag(c) near one.
// Each sweep of Sinkhorn's iteration sets r ← 1 / (W c) and then c ← 1 / (W'r).
inline Scales balance(const Matrix& W) {
  const Matrix Wt = W.t();
  const int max_sweeps = used_columns(Wt) == used_columns(W) ? MAX_SWEEPS : MAX_SWEEPS_IF_NOT_SQUARE;
  Matrix rows(1, W.rows(), 1.0);
  Matrix columns(1, W.columns(), 1.0);
  bool is_settled = false;
  for (int sweep = 0; sweep < max_sweeps && !is_settled; ++sweep) {
    rows = reciprocal_sums(columns, Wt);
    const Matrix last = std::exchange(columns, reciprocal_sums(rows, W));
    is_settled = true;
    for (Index j = 0; j < W.columns(); ++j) {
      if (columns(0, j) > SETTLED_FACTOR * last(0, j) || last(0, j) > SETTLED_FACTOR * columns(0, j))
        is_settled = false;
    }
  }
  return {nearest_powers_of_two(rows), nearest_powers_of_two(columns)};
}

// diag(rows) M diag(columns)
inline Matrix rescale(Matrix M, const Vector& rows, const Vector& columns) {
  const Matrix factors = as_row(columns);
  for (Index i = 0; i < M.rows(); ++i) {
    for (Index j = 0; j < M.stride(); j += PACK) {
      store(M.row(i) + j, load(factors.data() + j) * (rows[i] * load(M.row(i) + j)));
    }
  }
  return M;
}

inline Vector reciprocals(Vector x) {
  for (double& entry : x) entry = 1 / entry;
  return x;
}

inline Matrix magnitudes(Matrix M) {
  std::transform(M.data(), M.data() + M.stored(), M.data(), [](double x) { return std::abs(x); });
  return M;
}

}  // namespace jaxre
