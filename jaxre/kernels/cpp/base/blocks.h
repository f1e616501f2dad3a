// Blocks taken out of a matrix, and put into one. The twin of linalg/arrays.py.
#pragma once

#include "base/matrix.h"

namespace jaxre {

// Row by row, from one place to another. For rows this short, a call of memcpy would take longer than the copy.
inline void copy_numbers(const double* from, Index count, double* to) {
  Index j = 0;
  for (; j + PACK <= count; j += PACK) store(to + j, load(from + j));
  for (Index rest = 0; rest < PACK - 1; ++rest) {
    if (j + rest < count) to[j + rest] = from[j + rest];
  }
}

// M[top : top + rows, left : left + columns]
inline Matrix block(const Matrix& M, Index top, Index left, Index rows, Index columns) {
  Matrix part(rows, columns);
  for (Index i = 0; i < rows; ++i) copy_numbers(M.row(top + i) + left, columns, part.row(i));
  return part;
}

// M[first : end]
inline Matrix rows_of(const Matrix& M, Index first, Index end) {
  Matrix part = Matrix::unset(end - first, M.columns());
  std::copy_n(M.row(first), part.stored(), part.data());
  return part;
}

// M[:, first : end]
inline Matrix columns_of(const Matrix& M, Index first, Index end) { return block(M, 0, first, M.rows(), end - first); }

inline void set_block(Matrix& M, Index top, Index left, const Matrix& part) {
  for (Index i = 0; i < part.rows(); ++i) copy_numbers(part.row(i), part.columns(), M.row(top + i) + left);
}

inline void add_to_block(Matrix& M, Index top, Index left, const Matrix& part) {
  for (Index i = 0; i < part.rows(); ++i) {
    for (Index j = 0; j < part.columns(); ++j) M(top + i, left + j) += part(i, j);
  }
}

// [A B]
inline Matrix side_by_side(const Matrix& A, const Matrix& B) {
  Matrix both(A.rows(), A.columns() + B.columns());
  set_block(both, 0, 0, A);
  set_block(both, 0, A.columns(), B);
  return both;
}

// A above B
inline Matrix stacked(const Matrix& A, const Matrix& B) {
  Matrix both = Matrix::unset(A.rows() + B.rows(), A.columns());
  std::copy_n(A.data(), A.stored(), both.data());
  std::copy_n(B.data(), B.stored(), both.row(A.rows()));
  return both;
}

// x[entries]
template <typename Entry>
std::vector<Entry> take(const std::vector<Entry>& x, const Indices& entries) {
  std::vector<Entry> taken(entries.size());
  for (Index i = 0; i < length(entries); ++i) taken[i] = x[entries[i]];
  return taken;
}

// M[rows]
inline Matrix take(const Matrix& M, const Indices& rows) {
  Matrix taken = Matrix::unset(length(rows), M.columns());
  for (Index i = 0; i < taken.rows(); ++i) copy_numbers(M.row(rows[i]), M.stride(), taken.row(i));
  return taken;
}

// M[:, columns]
inline Matrix take_columns(const Matrix& M, const Indices& columns) {
  Matrix taken(M.rows(), length(columns));
  for (Index i = 0; i < M.rows(); ++i) {
    for (Index j = 0; j < taken.columns(); ++j) taken(i, j) = M(i, columns[j]);
  }
  return taken;
}

// M, with `part` added to some of its rows.
inline Matrix plus_in_rows(Matrix M, const Indices& rows, const Matrix& part) {
  for (Index i = 0; i < part.rows(); ++i) add_multiple(M.row(rows[i]), 1.0, part.row(i), M.stride());
  return M;
}

// M, with `part` added to some of its columns.
inline Matrix plus_in_columns(Matrix M, const Indices& columns, const Matrix& part) {
  for (Index i = 0; i < M.rows(); ++i) {
    for (Index j = 0; j < part.columns(); ++j) M(i, columns[j]) += part(i, j);
  }
  return M;
}

inline Matrix as_row(const Vector& x) {
  Matrix row(1, length(x));
  std::copy(x.begin(), x.end(), row.data());
  return row;
}

}  // namespace jaxre
