// A wide start of the filter, data in logarithms, and the sets of parameters.
@#include "economy.inc"
varobs b a;
shocks; var a; stderr 0.05; var b; stderr 0.03; corr a, b = 0.4; end;
estimated_params; rho, 0.4, normal_pdf, 0.5, 0.1; end;
options_.nograph = 1;
calib_smoother(datafile='gaps.csv', first_obs=3, filtered_vars) x a b;
calib_smoother(parameter_set=prior_mean) x a b;
shock_decomposition(nograph) a;
stoch_simul(order=1, irf=0, ar=1) a;
estimation(datafile='data.csv', lik_init=2, loglinear, logdata, presample=3, mode_compute=0, mh_replic=0, forecast=2, irf=0) x a b;
