// Welfare under commitment and discretion, and forecasts under a planner.
@#define target = 0.5*commitment
@#include "planner.inc"
shocks; var e; stderr 0.3; var e; periods 1; values 0.2; end;
histval; infl(0) = 0.4; u(0) = -0.3; end;
@#if commitment
  ramsey_model(planner_discount=0.9, instruments=(y));
  stoch_simul(order=2, irf=0, ar=1, nograph);
  evaluate_planner_objective;
@#else
  discretionary_policy(planner_discount=0.9, instruments=(y), irf=2, ar=1, discretionary_tol=1e-13, nograph);
@#endif
forecast(periods=3);
