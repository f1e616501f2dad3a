// The kernels that the package nonlinear calls.
#pragma once

#include "binding/equations.h"
#include "nonlinear/piecewise.h"

namespace jaxre::binding {

inline nonlinear::Pattern read_pattern(Lane& lane, Index n) {
  nonlinear::Pattern pattern{n, lane.indices_below(n), lane.indices_below(n), lane.indices_below(nonlinear::LEAD + 1)};
  const bool is_complete =
      pattern.columns.size() == pattern.rows.size() && pattern.shifts.size() == pattern.rows.size();
  require(n > 0 && is_complete, "each slope needs a row, a column and a date");
  return pattern;
}

inline void dated_solve(Lane& lane) {
  const Matrix closure = lane.matrix();
  const nonlinear::Pattern pattern = read_pattern(lane, closure.rows());
  const Index periods = lane.integer();
  const Matrix slopes = lane.matrix();
  const Matrix b = lane.matrix();
  require(closure.columns() == pattern.n && slopes.columns() == length(pattern.rows), "a matrix has the wrong shape");
  require(b.rows() == slopes.rows() && b.columns() % pattern.n == 0, "the right sides have the wrong shape");
  lane.write(nonlinear::solve_dated(pattern, slopes, closure, std::clamp<Index>(periods, 0, b.rows()), b));
}

inline nonlinear::Versions read_versions(Lane& lane) {
  nonlinear::Versions versions;
  versions.closure = lane.matrix();
  const Index n = versions.closure.rows();
  versions.pattern = read_pattern(lane, n);
  versions.rows = lane.indices_below(n);
  const Index v = length(versions.rows);
  versions.owners = lane.indices_below(v);
  versions.needs_binding = lane.mask();
  versions.needs_slack = lane.mask();
  versions.slopes = lane.vector();
  versions.D = lane.matrix();
  versions.constants = lane.vector();
  const std::size_t entries = versions.pattern.rows.size();
  require(versions.closure.columns() == n && v >= n, "each equation needs a version");
  require(versions.owners.size() == entries && versions.slopes.size() == entries, "each slope needs a version");
  require(versions.D.rows() == v && length(versions.constants) == v, "each version needs its shocks and its constant");
  require(versions.constraints() > 0 && versions.needs_slack.size() == versions.needs_binding.size(),
          "each version needs its regime");
  return versions;
}

inline nonlinear::Conditions read_conditions(Lane& lane, const nonlinear::Versions& versions) {
  nonlinear::Conditions conditions{lane.vector(), lane.vector(), lane.indices_below(versions.pattern.n + 1), {}};
  for (Index& variable : conditions.watched) --variable;
  conditions.tape = read_tape(lane, length(conditions.parameters) + length(conditions.resting));
  require(conditions.watched.size() == conditions.resting.size(), "each watched number needs a level");
  require(length(conditions.tape.outputs) == 2 * versions.constraints(), "each constraint needs two conditions");
  return conditions;
}

inline void piecewise_path(Lane& lane) {
  const nonlinear::Versions versions = read_versions(lane);
  const nonlinear::Conditions conditions = read_conditions(lane, versions);
  const Index look_ahead = lane.integer();
  const bool is_careful = lane.flag();
  const Vector initial = lane.vector();
  const Matrix shocks = lane.matrix();
  require(look_ahead > 0 && length(initial) == versions.pattern.n && shocks.columns() == versions.D.columns(),
          "the experiment does not fit the model");

  const nonlinear::Outcome outcome =
      nonlinear::PiecewiseSearch(versions, conditions, look_ahead, is_careful).simulate(initial, shocks);
  lane.write(outcome.path);
  lane.write_flags(outcome.expected, shocks.rows());
  lane.write_one(static_cast<std::int32_t>(outcome.status));
  lane.write_one(static_cast<std::int64_t>(outcome.period));
  lane.write_flags(outcome.disputed, 1);
}

}  // namespace jaxre::binding
