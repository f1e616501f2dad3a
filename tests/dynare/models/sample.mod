// The options that say how the model meets the data, each behind a switch.
@#include "economy.inc"
@#define options = "first_obs=3, nobs=10, presample=2"
@#if logs
  @#define options = options + ", loglinear"
@#endif
@#if demeaned
  // Dynare takes prefilter only where the observed series have a mean of zero in the model.
  abar = @{logs}; bbar = @{logs};
  @#define options = options + ", prefilter=1"
@#endif
@#if diffuse
  root = 1;
  // Two ways to ask for the same.
  @#if logs
    @#define options = options + ", diffuse_filter"
  @#else
    @#define options = options + ", kalman_algo=3"
  @#endif
@#endif
@#if gaps
  @#define options = options + ", datafile='gaps.csv'"
@#else
  @#define options = options + ", datafile='data.csv'"
@#endif
varobs a b;
@#if errors
  shocks; var a; stderr 0.05; var b; stderr 0.03; end;
@#endif
@#if trends
  observation_trends; a (slope); b (-rho/50); end;
@#endif
@#if history
  @#include "past.inc"
@#endif
estimated_params; rho, 0.45, normal_pdf, 0.5, 0.1; end;
estimation(@{options}, mode_compute=0, mh_replic=0, smoother, filter_step_ahead=[1 3], forecast=3, irf=0, nograph, consider_all_endogenous);
shock_decomposition(parameter_set=calibration, nograph) x a;
conditional_forecast_paths; var a; periods 2:3; values 1.1 ; end;
@#if !demeaned
  conditional_forecast(parameter_set=prior_mean, controlled_varexo=(ex), periods=4, replic=2);
@#endif
stoch_simul(order=1, ar=1, conditional_variance_decomposition=3, noprint) x a b;
@#if !demeaned
  forecast(periods=3) x a b;
@#endif
conditional_forecast(parameter_set=calibration, controlled_varexo=(ex), periods=4, replic=2);
