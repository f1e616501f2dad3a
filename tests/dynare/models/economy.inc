// A small nonlinear economy with a second lag and a lagged shock. The series a and b are observed.
// With root = 1 the level p has a unit root.
var x g p a b;
varexo ex eg ep;
parameters rho root abar bbar slope;
rho = 0.6; root = 0.7; abar = 2; bbar = 1.5; slope = 0.01;
model;
  log(x/3) = 0.4*log(x(+1)/3) + 0.2*log(x(-1)/3) + 0.5*log(g/2) + ex;
  log(g/2) = rho*log(g(-1)/2) + 0.1*log(g(-2)/2) + eg + 0.3*eg(-1);
  log(p) = root*log(p(-1)) + ep;
  a = abar + x*p - 3;
  b = bbar + 0.5*(g - 2) + 0.8*(p - 1) - 0.2*(x(-1) - 3);
end;
steady_state_model; x = 3; g = 2; p = 1; a = abar; b = bbar; end;
shocks; var ex; stderr 0.03; var eg; stderr 0.05; var ep; stderr 0.04; corr ex, eg = 0.3; end;
