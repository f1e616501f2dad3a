// The statuses that a kernel can give. The twin of Status in errors.py.
#pragma once

namespace jaxre {

enum class Status {
  UNIQUE = 0,
  INDETERMINATE = 1,
  NO_STABLE_SOLUTION = 2,
  RANK_FAILURE = 3,
  SINGULAR = 4,
  NOT_CONVERGED = 5,
  NOT_FINITE = 6,
  UNDECIDED = 7,
  REGIMES_CYCLE = 14,
  BINDS_AT_HORIZON = 15,
};

}  // namespace jaxre
