// A central bank that faces a cost-push shock. Run with -D discretion=true to take away its commitment.

@#ifndef discretion
    @#define discretion = false
@#endif

var pi (long_name='Inflation'), x (long_name='Output gap'), u (long_name='Cost push');
varexo e (long_name='Cost-push shock');
parameters beta kappa w rho;

beta  = 0.99;
kappa = 0.1;
w     = 0.25;
rho   = 0.8;

model(linear);
    pi = beta*pi(+1) + kappa*x + u;
    u = rho*u(-1) + e;
end;

shocks;
    var e; stderr 1;
end;

planner_objective pi^2 + w*x^2;

@#if discretion
    discretionary_policy(instruments=(x), planner_discount=beta, irf=20);
@#else
    ramsey_model(instruments=(x), planner_discount=beta);
    stoch_simul(order=1, irf=20);
@#endif

evaluate_planner_objective;
