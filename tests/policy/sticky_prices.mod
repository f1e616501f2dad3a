// A Ramsey planner with costs of changing prices, habits, and a markup that distorts the steady state.
var c n infl r a markup;
varexo e u;
parameters beta cost habit;
beta = 0.98; cost = 40; habit = 0.3;
model;
  #marginal = 1/(c - habit*c(-1));
  #next = 1/(c(+1) - habit*c);
  marginal = beta*next*r/infl(+1);
  cost*infl*(infl - 1) = beta*cost*next/marginal*exp(a(+1) - a)*n(+1)/n*infl(+1)*(infl(+1) - 1)
                         + 6*(1.2*exp(markup - a)*n/marginal - 1);
  c = exp(a)*n*(1 - cost/2*(infl - 1)^2);
  a = 0.9*a(-1) + e;
  markup = 0.5*markup(-1) + u;
end;
steady_state_model;
  a = 0; markup = 0; infl = beta*r;
  share = 1 - cost/2*(infl - 1)^2;
  n = sqrt((1 + (1 - beta)*cost*infl*(infl - 1)/6)/(1.2*(1 - habit)*share));
  c = share*n;
end;
initval; r = 1/beta; end;
shocks; var e; stderr 0.02; var u; stderr 0.05; corr e, u = 0.3; end;
planner_objective log(c) - 0.6*n^2/2;
ramsey_model(planner_discount=beta, instruments=(r));
