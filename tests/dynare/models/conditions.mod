// Paths of unequal length, written out of the order of declaration, and a controlled shock without variance.
@#include "economy.inc"
@#include "past.inc"
shocks(overwrite); var ex; stderr 0.03; var eg; stderr 0.05; end;
stoch_simul(order=1, irf=0, nomoments, nograph);
conditional_forecast_paths; var b; periods 1:2 4; values 1.6 1.4; var a; periods 2:3; values 2.2; end;
conditional_forecast(parameter_set=calibration, controlled_varexo=(ex, ep), periods=5, replic=2);
conditional_forecast(parameter_set=calibration, controlled_varexo=(ep, eg), periods=5, replic=2);
