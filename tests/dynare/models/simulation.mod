// With shocks this small, a simulation shows the way back from histval.
@#include "economy.inc"
@#include "past.inc"
shocks; var ex; stderr 1e-13; var eg; stderr 1e-13; var ep; stderr 1e-13; corr ex, eg = 0; end;
stoch_simul(order=1, periods=32, drop=2, irf=0, ar=0, nodecomposition, nograph) x a;
stoch_simul(order=1, loglinear, hp_filter=100) x a;
options_.hp_filter = 0;
stoch_simul(order=1, bandpass_filter=[4 12]) x a;
