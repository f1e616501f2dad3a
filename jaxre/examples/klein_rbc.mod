// The RBC model of Klein (2000), section 6.1. Utility is [c^alpha (1-h)^(1-alpha)]^(1-sigma) / (1-sigma).

var k (long_name='Capital'), c (long_name='Consumption'), h (long_name='Hours'),
    y (long_name='Output'), z (long_name='Productivity');
varexo e (long_name='Productivity shock');
parameters alpha beta sigma delta theta phi;

alpha = 0.33;
beta  = 1.03^(-1/4);
sigma = 2;
delta = 0.025;
theta = 0.36;
phi   = 0.95;

model;
    # marginal_utility = c^(alpha*(1-sigma) - 1) * (1-h)^((1-alpha)*(1-sigma));
    # next_marginal_utility = c(+1)^(alpha*(1-sigma) - 1) * (1-h(+1))^((1-alpha)*(1-sigma));
    [name='Euler']        marginal_utility = beta * next_marginal_utility * (theta*y(+1)/k + 1 - delta);
    [name='Labour']       (1-alpha)/alpha * c/(1-h) = (1-theta) * y/h;
    [name='Production']   y = z * k(-1)^theta * h^(1-theta);
    [name='Resources']    c + k = y + (1-delta)*k(-1);
    [name='Productivity'] log(z) = phi*log(z(-1)) + e;
end;

initval;
    k = 10; c = 1; h = 0.3; y = 1; z = 1;
end;

shocks;
    var e; stderr 0.01;
end;

steady;
check;
stoch_simul(order=1, loglinear, irf=40, hp_filter=1600);
