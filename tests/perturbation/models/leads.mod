// Distant leads and lags inside nonlinear terms, of variables and of shocks, and a past expectation.
var x p b d;
varexo e u;
model;
  x = 0.6*x(-1) + 0.1*x(-2) + 0.3*x(-1)^2 + (1 + 0.5*x(-1))*e + 0.2*u(-1);
  p = 0.4*exp(x(+2) - 0.5*p(+1))*(1 + p(+3)) - 0.4 + u;
  b = exp(x(+3)*(1 + x(-1)) + e(+1) + 2*u(+2)*p(+1) - p(+2)) - 1;
  d = expectation(-1)(exp(x(+1) + p)) - 1 + 0.3*sin(d(+1));
end;
steady_state_model; x = 0; p = 0; b = 0; d = 0; end;
shocks; var e; stderr 0.2; var u; stderr 0.1; corr e, u = 0.5; end;
