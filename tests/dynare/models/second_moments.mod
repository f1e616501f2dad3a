// The options of stoch_simul, and how they stay in force.
@#include "economy.inc"
@#if band
  // Dynare's sum over the frequencies converges slowly.
  options_.filtered_theoretical_moments_grid = 30720;
  stoch_simul(order=1, irf=0, ar=2, bandpass_filter=[8 40], loglinear, nograph) b x a;
@#else
  varobs a b;
  shocks; var b; stderr 0.06; end;
  steady;
  check;
  stoch_simul(order=1, irf=3, ar=2, conditional_variance_decomposition=[1 4], nograph) x a b;
  stoch_simul(order=1, irf_shocks=(eg, ep), relative_irf, loglinear) x a b;
  shocks; var b; stderr 0; end;
  options_.conditional_variance_decomposition = [];
  stoch_simul(order=1, hp_filter=400, irf=0) b x a;
@#endif
