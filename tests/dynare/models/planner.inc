// An economy without its policy rule. The target for y lies above its steady state, so promises have a value.
var infl y u;
varexo e;
parameters weight;
weight = 0.4;
model; infl = 0.3*infl(-1) + 0.6*infl(+1) + 0.25*y + u; u = 0.5*u(-1) + e; end;
planner_objective infl^2 + weight*(y - @{target})^2;
