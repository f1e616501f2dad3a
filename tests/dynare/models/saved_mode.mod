// A second estimation that takes up the mode of the first.
var a;
varexo e;
parameters rho mu;
rho = 0.5; mu = 2;
model(linear); a = mu + rho*(a(-1) - mu) + e; end;
steady_state_model; a = mu; end;
varobs a;
estimated_params; rho, beta_pdf, 0.5, 0.2; stderr e, inv_gamma_pdf, 0.2, 1; end;
estimation(datafile='data.csv', mh_replic=0, optim=('TolFun', 1e-12), smoother, irf=0, nograph) a;
rho = 0.1;
shock_decomposition(nograph) a;
conditional_forecast_paths; var a; periods 1; values 2.5; end;
conditional_forecast(parameter_set=posterior_mode, controlled_varexo=(e), periods=3, replic=2);
estimation(datafile='data.csv', mode_file='saved_mode/Output/saved_mode_mode', mode_compute=0, forecast=2) a;
