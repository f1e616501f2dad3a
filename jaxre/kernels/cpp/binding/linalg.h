// The kernels that the modules of linalg call.
#pragma once

#include "binding/lane.h"
#include "linalg/balance.h"
#include "linalg/spectrum.h"
#include "linalg/stein.h"
#include "linalg/svd.h"

namespace jaxre::binding {

inline Matrix read_square(Lane& lane) {
  Matrix M = lane.matrix();
  require(M.rows() == M.columns(), "a matrix is not square");
  return M;
}

inline void balance(Lane& lane) {
  const Scales scales = jaxre::balance(lane.matrix());
  lane.write(scales.rows);
  lane.write(scales.columns);
}

inline void lu_solve(Lane& lane) {
  const Matrix M = read_square(lane);
  const Matrix B = lane.matrix();
  require(B.rows() == M.rows(), "the right side has the wrong shape");
  const LU factored(M);
  lane.write(factored.solve(B));
  lane.write_one(factored.logdet());
}

inline void pseudo_inverse(Lane& lane) {
  const Matrix M = lane.matrix();
  lane.write(jaxre::pseudo_inverse(M, lane.integer()));
}

inline void singular_values(Lane& lane) { lane.write(svd(lane.matrix()).values); }

inline void stein(Lane& lane) {
  const Matrix L = read_square(lane);
  const Matrix R = read_square(lane);
  lane.write(jaxre::stein(L, R, lane.matrix(L.rows(), R.rows())));
}

inline void lyapunov(Lane& lane) {
  const Matrix T = read_square(lane);
  lane.write(jaxre::lyapunov(T, lane.matrix_like(T)));
}

inline void decays_or_grows(Lane& lane) {
  const Growth growth = jaxre::decays_or_grows(read_square(lane));
  lane.write_one(growth.decays);
  lane.write_one(growth.grows);
}

inline void stable_projector(Lane& lane) {
  const Matrix G = read_square(lane);
  lane.write(jaxre::stable_projector(G, lane.matrix_like(G)));
}

}  // namespace jaxre::binding
