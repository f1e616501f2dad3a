// The one problem that every form is mapped onto. The twin of solvers/system.py.
#pragma once

#include "linalg/balance.h"
#include "linalg/lu.h"

namespace jaxre::solvers {

// A + Bz + Cz² = M (I - Gz)(zI - F), and W = M⁻¹.
struct Factors {
  Matrix F;  // n by s
  Matrix G;  // n by f
  Matrix W;  // n by n
};

// G z(t+1) = H z(t)
struct Pencil {
  Matrix G;
  Matrix H;
};

// A x(t-1) + B x(t) + C E x(t+1) = 0. The unknown X is the block of F in the led rows and the lagged columns.
struct System {
  Matrix A;  // n by s
  Matrix B;  // n by n
  Matrix C;  // n by f
  Indices lagged;
  Indices led;

  bool is_finite() const { return all_finite(A) && all_finite(B) && all_finite(C); }

  // The scales of the equations and of the variables that balance |A| + |B| + |C|.
  Scales scales() const {
    return balance(plus_in_columns(plus_in_columns(magnitudes(B), lagged, magnitudes(A)), led, magnitudes(C)));
  }

  System rescaled(const Scales& by) const {
    return {rescale(A, by.rows, take(by.columns, lagged)), rescale(B, by.rows, by.columns),
            rescale(C, by.rows, take(by.columns, led)), lagged, led};
  }

  // M = B + C F: the coefficient on x(t), once expectations are formed by X.
  Matrix current(const Matrix& X) const { return plus_in_columns(B, lagged, C * X); }

  // One step of time iteration from X: F = -M⁻¹A, and with it G = -M⁻¹C and W = M⁻¹.
  Factors step(const Matrix& X) const {
    Matrix W = inverse(current(X));
    return {-(W * A), -(W * C), std::move(W)};
  }

  // The first-order form for z(t) = (the lagged variables at t-1, x(t)). With S picking those out of x:
  //
  //     G = [I  0]      H = [ 0   S]
  //         [0  C]          [-A  -B]
  Pencil pencil() const {
    const Index n = B.rows();
    const Index s = A.columns();
    Pencil form{Matrix(s + n, s + n), Matrix(s + n, s + n)};
    set_block(form.G, 0, 0, identity(s));
    set_block(form.G, s, s, plus_in_columns(Matrix(n, n), led, C));
    set_block(form.H, 0, s, take(identity(n), lagged));
    set_block(form.H, s, 0, -side_by_side(A, B));
    return form;
  }
};

// How far `moved` lies from X, relative to X where that is large.
inline double relative_distance(const Matrix& moved, const Matrix& X) {
  return norm(moved - X) / maximum(1.0, norm(X));
}

}  // namespace jaxre::solvers
