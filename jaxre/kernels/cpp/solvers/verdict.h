// The verdict: a cheap proof from the solution, and a count of the roots. The twin of solvers/verdict.py.
#pragma once

#include "base/status.h"
#include "linalg/spectrum.h"
#include "linalg/svd.h"
#include "solvers/system.h"

namespace jaxre::solvers {

constexpr double MAX_TRUSTED_INVERSE = 1e11;
constexpr double SINGULAR_INVERSE = 1e13;
constexpr double TRIAL_POINTS[] = {-0.9873, 1.0371};
constexpr double RANK_TOLERANCE = 1e-10;

struct Proof {
  Status verdict;
  bool may_be_unique;
};

// F holds n of the roots and G the reciprocals of the others (Rendahl, 2017, tests (i) to (iii)):
//
//                 G decays              G grows
//     F decays    UNIQUE                INDETERMINATE
//     F grows     NO_STABLE_SOLUTION    UNDECIDED
inline Proof verdict_from_solvent(const System& system, const Factors& factors, double cutoff) {
  const Growth F = decays_or_grows(1 / cutoff * take(factors.F, system.lagged));
  const Growth G = decays_or_grows(cutoff * take(factors.G, system.led));
  Status verdict = Status::UNDECIDED;
  if (norm(factors.W) < MAX_TRUSTED_INVERSE) {
    if (F.decays && G.decays) verdict = Status::UNIQUE;
    if (F.decays && G.grows) verdict = Status::INDETERMINATE;
    if (F.grows && G.decays) verdict = Status::NO_STABLE_SOLUTION;
  }
  return {verdict, !F.grows && !G.grows};
}

// Whether det(Gz - H) vanishes for every z, tried at two arbitrary points.
inline bool is_singular(const Pencil& pencil) {
  for (const double z : TRIAL_POINTS) {
    if (norm(inverse(z * pencil.G - pencil.H)) < SINGULAR_INVERSE) return false;
  }
  return true;
}

// What the count of the roots shows, and the solution X if that is UNIQUE.
struct RootCount {
  Status verdict = Status::UNDECIDED;
  Matrix X{};
};

// Split the projector onto the stable subspace into the s rows P₁ of the lagged variables and the n rows P₂ of
// today's. A stable solution exists if P₁ has full rank, and is F = P₂ P₁⁺ if the subspace is no larger.
inline RootCount count_roots(const System& system, double cutoff) {
  const Index s = length(system.lagged);
  const Pencil pencil = system.pencil();
  if (is_singular(pencil)) return {Status::SINGULAR};
  const Matrix P = stable_projector(cutoff * pencil.G, pencil.H);
  if (!all_finite(P)) return {Status::NOT_CONVERGED};

  const SVD P1 = svd(rows_of(P, 0, s));
  const bool has_one_root_per_state = std::lround(trace(P)) == s;
  if (rank(P1, RANK_TOLERANCE) < s) return {has_one_root_per_state ? Status::RANK_FAILURE : Status::NO_STABLE_SOLUTION};
  if (!has_one_root_per_state) return {Status::INDETERMINATE};
  return {Status::UNIQUE, take(rows_of(P, s, P.rows()), system.led) * pseudo_inverse(P1, s)};
}

}  // namespace jaxre::solvers
