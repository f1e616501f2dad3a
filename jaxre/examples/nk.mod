// A small New Keynesian model, estimated on US data for 1984Q1 to 2007Q4.
//
// us.csv is computed from macro.csv, which holds four series of the public-domain "macrodata" set of statsmodels.
// Its sources are the Federal Reserve Bank of St. Louis (FRED) and the US Bureau of Labor Statistics. In us.csv all
// are in per cent a quarter: growth of real GDP per head, CPI inflation, and the three-month Treasury bill
// rate.

var x $x$ (long_name='Output gap'), pi $\pi$ (long_name='Inflation'), r $r$ (long_name='Interest rate'),
    d $d$ (long_name='Demand'), u $u$ (long_name='Cost push'), growth $\Delta y$ (long_name='Output growth'),
    inflation $\pi^o$ (long_name='CPI inflation'), rate $r^o$ (long_name='T-bill rate');
varexo e_d $\varepsilon^d$ (long_name='Demand shock'), e_u $\varepsilon^u$ (long_name='Cost-push shock'),
       e_r $\varepsilon^r$ (long_name='Monetary shock'), e_a $\varepsilon^a$ (long_name='Technology shock');
parameters beta $\beta$ (long_name='Discount factor'), sigma $\sigma$ (long_name='Risk aversion'),
           kappa $\kappa$ (long_name='Slope of the Phillips curve'),
           phi_pi $\phi_\pi$ (long_name='Response to inflation'), phi_x $\phi_x$ (long_name='Response to the gap'),
           rho_r $\rho_r$ (long_name='Interest smoothing'), rho_d $\rho_d$ (long_name='Persistence of demand'),
           rho_u $\rho_u$ (long_name='Persistence of costs'), mean_growth $\bar\gamma$ (long_name='Mean growth'),
           mean_inflation $\bar\pi$ (long_name='Mean inflation'), mean_rate $\bar r$ (long_name='Mean rate');

beta   = 0.99;
sigma  = 2;
kappa  = 0.1;
phi_pi = 1.5;
phi_x  = 0.125;
rho_r  = 0.75;
rho_d  = 0.8;
rho_u  = 0.3;
mean_growth    = 0.5;
mean_inflation = 0.75;
mean_rate      = 1.2;

model(linear);
    [name='IS curve']       x = x(+1) - (r - pi(+1))/sigma + d;
    [name='Phillips curve'] pi = beta*pi(+1) + kappa*x + u;
    [name='Taylor rule']    r = rho_r*r(-1) + (1-rho_r)*(phi_pi*pi + phi_x*x) + e_r;
    d = rho_d*d(-1) + e_d;
    u = rho_u*u(-1) + e_u;

    growth = mean_growth + x - x(-1) + e_a;
    inflation = mean_inflation + pi;
    rate = mean_rate + r;
end;

steady_state_model;
    growth = mean_growth;
    inflation = mean_inflation;
    rate = mean_rate;
end;

shocks;
    var e_d; stderr 0.1;
    var e_u; stderr 0.3;
    var e_r; stderr 0.15;
    var e_a; stderr 0.4;
end;

estimated_params;
    sigma,          gamma_pdf,  2,     0.5;
    kappa,          gamma_pdf,  0.1,   0.05;
    phi_pi,         normal_pdf, 1.5,   0.25;
    phi_x,          gamma_pdf,  0.125, 0.05;
    rho_r,          beta_pdf,   0.75,  0.1;
    rho_d,          beta_pdf,   0.7,   0.1;
    rho_u,          beta_pdf,   0.5,   0.15;
    mean_growth,    normal_pdf, 0.5,   0.2;
    mean_inflation, normal_pdf, 0.75,  0.2;
    mean_rate,      normal_pdf, 1.2,   0.3;
    stderr e_d,     inv_gamma_pdf, 0.2, 2;
    stderr e_u,     inv_gamma_pdf, 0.2, 2;
    stderr e_r,     inv_gamma_pdf, 0.2, 2;
    stderr e_a,     inv_gamma_pdf, 0.5, 2;
end;

varobs growth inflation rate;

estimation(datafile='us.csv', first_obs=100, nobs=96, bayesian_irf, irf=20) x pi r;
