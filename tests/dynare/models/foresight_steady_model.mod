// Without `steady`, a steady_state_model block still decides where the path starts.
var y q;
varexo e;
model(linear); y = 1 + 0.5*y(-1) + e; q = 0.5*q(+1) + y; end;
steady_state_model; y = 2*(1 + e); q = 2*y; end;
initval; y = 7; e = 0.5; end;
shocks; var e; periods 2; values 1; end;
simul(periods=80);
// Shocks that come after the setup count only from the next one on.
perfect_foresight_setup(periods=80);
shocks; var e; periods 3; values 2; end;
perfect_foresight_solver;
perfect_foresight_setup;
perfect_foresight_solver;
