// Under loglinear, the weights of an optimal simple rule fall on the variances of logarithms.
var y r;
varexo e;
parameters phi;
phi = 0.5;
model; y = 4*(y(-1)/4)^0.5*(y(+1)/4)^0.2*(r/2)^(-0.5)*exp(e); r = 2*(y/4)^phi; end;
steady_state_model; y = 4; r = 2; end;
shocks; var e; stderr 1; end;
optim_weights; y 1; r 0.5; end;
osr_params phi;
options_.loglinear = 1;
osr(order=1, irf=0, ar=1, optim=('TolFun', 1e-14), nograph);
