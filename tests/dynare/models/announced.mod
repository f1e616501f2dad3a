// A stock that is dated at the start of the period, and a tax whose path is known.
var k c;
predetermined_variables k;
varexo e;
varexo_det tax;
parameters rho;
rho = 0.7;
model; k(+1) = 2*(k/2)^rho*(c/1.5)^0.1*exp(e); c = 1.5*(c(+1)/1.5)^0.5*(k/2)^0.2*exp(0.2 - tax); end;
initval; k = 2; c = 1.5; tax = 0.2; end;
steady;
shocks; var e; stderr 0.1; var tax; periods 2:3; values 0.3; end;
histval; k(0) = 2.4; c(0) = 1; end;
stoch_simul(order=1, irf=0, nomoments, nograph);
forecast(periods=4, conf_sig=0.6);
forecast(periods=4);
