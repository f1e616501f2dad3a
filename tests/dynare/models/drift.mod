// A drift that an observation trend accounts for, and a tax whose path is known after the sample.
var w a q;
varexo e;
varexo_det tax;
parameters slope;
slope = 0.02;
model; w = slope + w(-1) + e; q = 0.5*q(+1) + tax; a = w - q; end;
steady_state_model; w = 1; q = 0; a = 1; end;
shocks; var e; stderr 0.1; var tax; periods 2:3; values 0.3; end;
varobs a;
observation_trends; a (slope); end;
estimated_params; slope, normal_pdf, 0.03, 0.01; end;
estimation(datafile='data.csv', diffuse_filter, mode_compute=0, mh_replic=0, smoother, forecast=3, irf=0, nograph) w a;
