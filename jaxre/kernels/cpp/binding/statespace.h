// The kernels that statespace/native.py calls.
#pragma once

#include "binding/lane.h"
#include "statespace/likelihood.h"

namespace jaxre::binding {

inline statespace::Problem read_problem(Lane& lane) {
  using statespace::StartKind;
  const Matrix loadings = lane.matrix();
  require(loadings.rows() >= loadings.columns(), "the loadings must hold the transition");
  statespace::System system(loadings, lane.matrix(loadings.rows(), loadings.rows()));

  const auto kind = static_cast<StartKind>(lane.integer());
  const Index size = kind == StartKind::GIVEN ? loadings.rows() : system.s;
  statespace::Estimate first{lane.matrix(), lane.matrix(size, size)};
  require(first.means.rows() > 0 && first.means.columns() == size, "the start has the wrong shape");
  statespace::Start start(system, kind, std::move(first));

  Matrix data = lane.matrix();
  require(data.rows() > 0 && data.columns() == system.m, "the data have the wrong shape");
  return {std::move(system), std::move(start), std::move(data), lane.flag()};
}

inline Index read_presample(Lane& lane, const statespace::Problem& problem) {
  const Index presample = lane.integer();
  require(presample < problem.data.rows(), "the presample must be shorter than the data");
  return presample;
}

inline void write_fit(Lane& lane, const statespace::Problem& problem, const statespace::Likelihood& likelihood) {
  lane.write_one(likelihood.value());
  lane.write_one(problem.start.is_finite());
  lane.write(likelihood.of_whole().squares);
  lane.write(likelihood.of_presample().squares);
}

inline void likelihood(Lane& lane) {
  const statespace::Problem problem = read_problem(lane);
  write_fit(lane, problem, statespace::Likelihood(problem, read_presample(lane, problem), false));
}

inline void likelihood_and_gradient(Lane& lane) {
  const statespace::Problem problem = read_problem(lane);
  const statespace::Likelihood likelihood(problem, read_presample(lane, problem), true);
  write_fit(lane, problem, likelihood);

  const Index size = problem.start.prediction.means.rows();
  const Matrix weights_of_whole = lane.matrix(size, size);
  const statespace::Gradient gradient = likelihood.gradient(weights_of_whole, lane.matrix(size, size));
  lane.write(gradient.loadings);
  lane.write(gradient.disturbance_covariance);
  lane.write(gradient.start.means);
  lane.write(gradient.start.covariance);
  lane.write(gradient.data);
}

}  // namespace jaxre::binding
