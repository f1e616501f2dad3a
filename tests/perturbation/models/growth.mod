// Growth with habits, a bond, and a volatility that moves. There are no auxiliary variables.
var c k z v q;
varexo e w;
parameters alpha beta delta gamma habit rho;
alpha = 0.33; beta = 0.96; delta = 0.1; gamma = 3; habit = 0.4; rho = 0.8;
model;
  # marginal = (c - habit*c(-1))^(-gamma);
  # next = (c(+1) - habit*c)^(-gamma);
  marginal = beta*next*(alpha*exp(z(+1))*k^(alpha - 1) + 1 - delta);
  c + k = exp(z)*k(-1)^alpha + (1 - delta)*k(-1);
  z = rho*z(-1) + exp(v)*e;
  v = 0.6*v(-1) + w;
  q = beta*next/marginal;
end;
steady_state_model;
  k = (alpha/(1/beta - 1 + delta))^(1/(1 - alpha)); c = k^alpha - delta*k; z = 0; v = 0; q = beta;
end;
shocks; var e; stderr 0.08; var w; stderr 0.3; corr e, w = -0.4; end;
