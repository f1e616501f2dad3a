// histval where Dynare makes auxiliary variables: differences, long lags and leads, and past expectations.
var y d q;
varexo e;
model;
  y = 1 + 0.4*y(-1) + 0.1*y(-3) + e + 0.2*e(-2);
  d = diff(y(-1)) + 0.2*d(+2);
  q = 0.5*expectation(-1)(y) + 0.3*q(-1);
end;
steady;
shocks; var e; stderr 0.1; end;
histval; y(0) = 3; y(-1) = 2.5; y(-2) = 1; e(-1) = 0.4; q(0) = 1; end;
stoch_simul(order=1, irf=0, nomoments, nograph);
forecast(periods=4);
