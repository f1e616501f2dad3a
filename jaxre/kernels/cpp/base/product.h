// The matrix product, in which nearly all the time is spent.
//
// A BLAS is built for large matrices: at these sizes it spends its time on packing them, or on waking its threads.
// Here the result is computed in tiles of a few rows by a few packs, which stay in the processor's registers.
#pragma once

#include "base/matrix.h"

namespace jaxre {

// The terms of C = A B. A is read number by number, so it may lie either way round. B and C are read in packs.
struct Product {
  const double* A;
  Index A_row_step;
  Index A_column_step;
  const double* B;
  double* C;
  Index stride;  // of B and C
  Index inner;   // the columns of A, and the rows of B
};

enum class Into { SET, ADD, SUBTRACT };

// Twelve sums and their operands just fill sixteen registers.
constexpr int TILE_ROWS = 4;
constexpr int TILE_PACKS = 3;
// A single row has registers to spare, and needs more sums to keep the processor busy.
constexpr int PACKS_OF_ONE_ROW = 6;

template <Into INTO, int ROWS, int PACKS>
inline void multiply_tile(const Product& p, Index top, Index left) {
  Pack sums[ROWS][PACKS] = {};
  const double* A = p.A + top * p.A_row_step;
  for (Index k = 0; k < p.inner; ++k) {
    const double* B = p.B + k * p.stride + left;
    for (int i = 0; i < ROWS; ++i) {
      const double a = A[i * p.A_row_step + k * p.A_column_step];
      for (int j = 0; j < PACKS; ++j) sums[i][j] += a * load(B + j * PACK);
    }
  }
  double* const corner = p.C + top * p.stride + left;
  const Index stride = p.stride;
  for (int i = 0; i < ROWS; ++i) {
    for (int j = 0; j < PACKS; ++j) {
      double* C = corner + i * stride + j * PACK;
      Pack result = INTO == Into::SUBTRACT ? -1.0 * sums[i][j] : sums[i][j];
      if (INTO != Into::SET) result += load(C);
      store(C, result);
    }
  }
}

// Some rows of the result from the column `left` on: tiles of so many packs while they fit, then narrower ones.
template <Into INTO, int ROWS, int PACKS>
inline void multiply_rows(const Product& p, Index top, Index left = 0) {
  for (; left + PACKS * PACK <= p.stride; left += PACKS * PACK) {
    // Two tiles of two packs are quicker than one of three and one of one.
    if (ROWS > 1 && PACKS == 3 && left + 4 * PACK == p.stride) break;
    multiply_tile<INTO, ROWS, PACKS>(p, top, left);
  }
  if constexpr (PACKS > 1) multiply_rows<INTO, ROWS, PACKS - 1>(p, top, left);
}

template <Into INTO>
void multiply(const Product& p, Index rows) {
  Index top = 0;
  for (; top + TILE_ROWS <= rows; top += TILE_ROWS) multiply_rows<INTO, TILE_ROWS, TILE_PACKS>(p, top);
  if (rows - top == 3) multiply_rows<INTO, 3, TILE_PACKS>(p, top);
  if (rows - top == 2) multiply_rows<INTO, 2, TILE_PACKS>(p, top);
  if (rows - top == 1) multiply_rows<INTO, 1, PACKS_OF_ONE_ROW>(p, top);
}

inline Product terms_of(const Matrix& A, const Matrix& B, Matrix& C) {
  return {A.data(), A.stride(), 1, B.data(), C.data(), C.stride(), B.rows()};
}

inline Product terms_of(Transposed A, const Matrix& B, Matrix& C) {
  return {A.of.data(), 1, A.of.stride(), B.data(), C.data(), C.stride(), B.rows()};
}

inline Matrix operator*(const Matrix& A, const Matrix& B) {
  Matrix C = Matrix::unset(A.rows(), B.columns());
  multiply<Into::SET>(terms_of(A, B, C), C.rows());
  return C;
}

inline Matrix operator*(Transposed A, const Matrix& B) {
  Matrix C = Matrix::unset(A.of.columns(), B.columns());
  multiply<Into::SET>(terms_of(A, B, C), C.rows());
  return C;
}

// C += A B and C -= A B, for loops in which a matrix for the product alone would be felt. A may be transposed.
template <typename Left>
void add_product(Matrix& C, const Left& A, const Matrix& B) {
  multiply<Into::ADD>(terms_of(A, B, C), C.rows());
}

template <typename Left>
void subtract_product(Matrix& C, const Left& A, const Matrix& B) {
  multiply<Into::SUBTRACT>(terms_of(A, B, C), C.rows());
}

// y += x M, for two rows of other matrices.
inline void add_row_product(double* y, const double* x, const Matrix& M) {
  multiply<Into::ADD>({x, 0, 1, M.data(), y, M.stride(), M.rows()}, 1);
}

}  // namespace jaxre
