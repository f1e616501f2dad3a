// Where a planner's path starts, and the objective along it.
@#define target = 0.5
@#include "planner.inc"
ramsey_model(planner_discount=0.9);
@#if start != "initval"
  steady;
@#endif
@#if start == "histval"
  histval; infl(0) = 0.4; u(0) = -0.3; end;
@#endif
@#if start == "initval" || start == "endval"
  endval; e = 0.1; end;
  steady;
@#endif
shocks; var e; periods 2; values 0.6; end;
perfect_foresight_setup(periods=300);
perfect_foresight_solver;
evaluate_planner_objective;
