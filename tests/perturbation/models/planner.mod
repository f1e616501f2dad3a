// A planner who faces a convex Phillips curve, and who would like a positive output gap.
var p x u;
varexo e;
model;
  p = 0.9*p(+1)*exp(0.5*x(+1)) + 0.3*(exp(x) - 1) + u;
  u = 0.5*u(-1) + e;
end;
shocks; var e; stderr 0.05; end;
planner_objective p^2 + 0.5*(exp(x) - x) - 0.02*x;
ramsey_model(planner_discount=0.9);
