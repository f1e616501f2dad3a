// A growth model with habits, time to build, a tax that is announced and remembered, and a horizon that is too short
// to settle, so that the end matters.
var c k i y gap;
varexo a tax;
parameters alpha beta delta habit floor;
alpha = 0.33; beta = 0.96; delta = 0.1; habit = 0.3; floor = 0.3;
model;
  1/(c - habit*c(-2)) = beta/(c(+1) - habit*c(-1))*((1 - tax(+1))*alpha*y(+1)/k + 1 - delta) + 0.01*log(y(+2)/y)^2;
  y = exp(a + 0.5*a(-2))*k(-1)^alpha;
  k = (1 - delta)*k(-1) + 0.7*i + 0.3*i(-1);
  y = c + i;
@#if how == "kink"
  gap = max(y/steady_state(y) - 1, -0.02) + abs(i - i(-1));
@#else
  gap = y/steady_state(y) - 1;
@#endif
end;
initval; k = 3; y = 1.4; i = 0.3; c = 1.1; tax = 0.1; end;
@#if how != "unsteady"
steady;
@#endif
@#if how == "history"
histval; k(0) = 2; c(0) = 1; c(-1) = 0.9; i(0) = 0.2; a(0) = 0.1; a(-1) = -0.1; end;
@#endif
@#if how == "permanent" || how == "unsteady"
endval; tax = 0.3; k = 2.5; end;
@#endif
@#if how == "permanent"
steady;
@#endif
shocks; var a; periods 2:3 7; values -0.05 0.02; var tax; periods 1; values 0.2; end;
@#if how == "file"
initval_file(datafile = 'transition.csv');
@#endif
@#if how == "news"
perfect_foresight_with_expectation_errors_setup(periods = 7, datafile = 'news.csv');
perfect_foresight_with_expectation_errors_solver;
@#else
perfect_foresight_setup(periods = 7);
@#if how == "script"
oo_.exo_simul(4:5, 2) = [0.25; 0.15];
@#endif
@#if how == "linear"
perfect_foresight_solver(linear_approximation);
@#elseif how == "unsteady"
// Here Dynare's residual goes no lower than 1.2e-10.
perfect_foresight_solver(tolf = 1e-9);
@#else
perfect_foresight_solver;
@#endif
@#endif
