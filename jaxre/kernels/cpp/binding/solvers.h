// The kernels that solvers/native.py calls.
#pragma once

#include "binding/lane.h"
#include "solvers/implicit.h"

namespace jaxre::binding {

struct Equations {
  solvers::System system;
  Matrix D;
};

inline Equations read_equations(Lane& lane) {
  Matrix D = lane.matrix();
  const Index n = D.rows();
  Indices lagged = lane.indices_below(n);
  Indices led = lane.indices_below(n);
  // Braces are evaluated from left to right.
  return {{lane.matrix(n, length(lagged)), lane.matrix(n, n), lane.matrix(n, length(led)), lagged, led}, std::move(D)};
}

inline solvers::Solution read_solution(Lane& lane, const Equations& of) {
  return {lane.matrix_like(of.system.A), lane.matrix_like(of.system.C), lane.matrix_like(of.system.B),
          lane.matrix_like(of.D)};
}

inline void write_solution(Lane& lane, const solvers::Solution& solution) {
  for (const Matrix* M : {&solution.F, &solution.G, &solution.W, &solution.Q}) lane.write(*M);
}

inline void solve(Lane& lane) {
  const auto [system, D] = read_equations(lane);
  Matrix start = lane.matrix(length(system.led), length(system.lagged));
  const bool is_warm = lane.flag();
  const solvers::Iteration iteration = lane.flag() ? solvers::doubling : solvers::time_iteration;
  const solvers::Options options{iteration, lane.flag(), lane.number(), lane.number(), lane.integer()};

  const solvers::Solved solved = solvers::solve_system(system, D, std::move(start), is_warm, options);
  write_solution(lane, solved.solution);
  lane.write_one(static_cast<std::int32_t>(solved.status));
  lane.write_one(solved.status == Status::UNIQUE);
  lane.write_one(static_cast<std::int64_t>(solved.iterations));
}

// A failed solve has the derivative zero, in both modes.

inline void solve_tangent(Lane& lane) {
  const Equations equations = read_equations(lane);
  const auto& [system, D] = equations;
  const bool is_usable = lane.flag();
  const solvers::Solution at = read_solution(lane, equations);
  const solvers::Coefficients change{lane.matrix_like(system.A), lane.matrix_like(system.B), lane.matrix_like(system.C),
                                     lane.matrix_like(D)};
  write_solution(lane, is_usable ? solvers::tangent(system, at, change) : solvers::uniform_solution(system, D, 0.0));
}

inline void solve_adjoint(Lane& lane) {
  const Equations equations = read_equations(lane);
  const auto& [system, D] = equations;
  const bool is_usable = lane.flag();
  const solvers::Solution at = read_solution(lane, equations);
  const solvers::Solution bar = read_solution(lane, equations);
  const solvers::Coefficients slopes =
      is_usable ? solvers::adjoint(system, at, bar)
                : solvers::Coefficients{filled_like(system.A, 0.0), filled_like(system.B, 0.0),
                                        filled_like(system.C, 0.0), filled_like(D, 0.0)};
  for (const Matrix* M : {&slopes.A, &slopes.B, &slopes.C, &slopes.D}) lane.write(*M);
}

}  // namespace jaxre::binding
