// A planner with commitment, and a natural rate that falls below the bound on the policy rate.
var pi x i;
varexo r;
parameters beta kappa weight;
beta = 0.99; kappa = 0.1; weight = 0.05;
model;
  pi = beta*pi(+1) + kappa*x;
  x = x(+1) - (i - pi(+1) - r);
end;
planner_objective pi^2 + weight*x^2;
ramsey_model(planner_discount = 0.99);
ramsey_constraints; i > 0; end;
initval; r = 1; i = 1; end;
steady;
shocks; var r; periods 1:4; values -1; end;
perfect_foresight_setup(periods = 40);
perfect_foresight_solver(lmmcp);
