// Smets and Wouters (2007), American Economic Review 97(3), from the article's equations (1) to (15).
// The values are the posterior modes of its tables 1A and 1B, and the priors are those of the same tables.
// Each real equation appears twice: with sticky prices and wages, and (ending in _f) with flexible ones.

@#define economies = ["", "_f"]
@#define processes = ["a", "b", "g", "i", "r", "p", "w"]

var
@#for f in economies
    y@{f} c@{f} i@{f} q@{f} ks@{f} k@{f} z@{f} rk@{f} l@{f} w@{f}
@#endfor
    real_f mc pi r ma_p ma_w
@#for s in processes
    eps_@{s}
@#endfor
    output_growth consumption_growth investment_growth wage_growth hours inflation interest;

varexo eta_a eta_b eta_g eta_i eta_r eta_p eta_w;

parameters delta g_y lambda_w kimball varphi sigma_c h xi_w sigma_l xi_p iota_w iota_p psi Phi r_pi rho r_y r_dy
    pi_bar impatience l_bar gamma_bar alpha rho_a rho_b rho_g rho_i rho_r rho_p rho_w mu_p mu_w rho_ga;

delta = 0.025;  g_y = 0.18;  lambda_w = 1.5;  kimball = 10;

varphi = 5.48;  sigma_c = 1.39;  h = 0.71;     xi_w = 0.73;  sigma_l = 1.92;  xi_p = 0.65;
iota_w = 0.59;  iota_p = 0.22;   psi = 0.54;   Phi = 1.61;   alpha = 0.19;
r_pi = 2.03;    rho = 0.81;      r_y = 0.08;   r_dy = 0.22;
pi_bar = 0.81;  impatience = 0.16;  l_bar = -0.1;  gamma_bar = 0.43;
rho_a = 0.95;   rho_b = 0.18;    rho_g = 0.97; rho_i = 0.71; rho_r = 0.12;    rho_p = 0.90;  rho_w = 0.97;
mu_p = 0.74;    mu_w = 0.88;     rho_ga = 0.52;

model(linear);
    # gamma = 1 + gamma_bar/100;
    # discount = gamma^(1 - sigma_c) / (1 + impatience/100);
    # rental = gamma/discount - (1 - delta);
    # wage = (alpha^alpha * (1-alpha)^(1-alpha) / (Phi*rental^alpha))^(1/(1-alpha));
    # k_y = Phi * ((1-alpha)/alpha * rental/wage)^(alpha - 1);
    # i_y = (gamma - 1 + delta) * k_y;
    # c_y = 1 - g_y - i_y;
    # labour_income = (1-alpha)/alpha * rental*k_y / (lambda_w*c_y);
    # habit = h/gamma;
    # c3 = (1 - habit) / (sigma_c*(1 + habit));
    # i2 = 1 / ((1 + discount) * gamma^2 * varphi);
    # q1 = (1 - delta) / (rental + 1 - delta);
    # k1 = (1 - delta)/gamma;
    # real = r - pi(+1);

@#for f in economies
    y@{f} = c_y*c@{f} + i_y*i@{f} + rental*k_y*z@{f} + eps_g;
    (1 + habit)*(c@{f} + c3*real@{f} - eps_b) = habit*c@{f}(-1) + c@{f}(+1)
        + (sigma_c - 1)*labour_income/sigma_c * (l@{f} - l@{f}(+1));
    i@{f} = (i@{f}(-1) + discount*i@{f}(+1))/(1 + discount) + i2*q@{f} + eps_i;
    q@{f} = q1*q@{f}(+1) + (1 - q1)*rk@{f}(+1) - real@{f} + eps_b/c3;
    y@{f} = Phi * (alpha*ks@{f} + (1-alpha)*l@{f} + eps_a);
    ks@{f} = k@{f}(-1) + z@{f};
    z@{f} = (1 - psi)/psi * rk@{f};
    k@{f} = k1*k@{f}(-1) + (1 - k1)*i@{f} + (1 - k1)*gamma^2*varphi*eps_i;
    rk@{f} = l@{f} - ks@{f} + w@{f};
@#endfor

    // With flexible prices and wages the markups are constant.
    alpha*rk_f + (1-alpha)*w_f = eps_a;
    w_f = sigma_l*l_f + (c_f - habit*c_f(-1))/(1 - habit);

    mc = alpha*rk + (1-alpha)*w - eps_a;
    (1 + discount*iota_p)*(pi - eps_p) = iota_p*pi(-1) + discount*pi(+1)
        + (1 - discount*xi_p)*(1 - xi_p) / (xi_p*((Phi - 1)*kimball + 1)) * mc;
    (1 + discount)*(w - eps_w) = w(-1) + discount*(w(+1) + pi(+1)) - (1 + discount*iota_w)*pi + iota_w*pi(-1)
        - (1 - discount*xi_w)*(1 - xi_w) / (xi_w*((lambda_w - 1)*kimball + 1))
          * (w - sigma_l*l - (c - habit*c(-1))/(1 - habit));
    r = rho*r(-1) + (1 - rho)*(r_pi*pi + r_y*(y - y_f)) + r_dy*(y - y_f - y(-1) + y_f(-1)) + eps_r;

@#for s in ["a", "b", "i", "r"]
    eps_@{s} = rho_@{s}*eps_@{s}(-1) + eta_@{s};
@#endfor
    eps_g = rho_g*eps_g(-1) + eta_g + rho_ga*eta_a;
@#for s in ["p", "w"]
    eps_@{s} = rho_@{s}*eps_@{s}(-1) + ma_@{s} - mu_@{s}*ma_@{s}(-1);
    ma_@{s} = eta_@{s};
@#endfor

    output_growth = gamma_bar + y - y(-1);
    consumption_growth = gamma_bar + c - c(-1);
    investment_growth = gamma_bar + i - i(-1);
    wage_growth = gamma_bar + w - w(-1);
    hours = l_bar + l;
    inflation = pi_bar + pi;
    interest = 100*((1 + pi_bar/100)*gamma/discount - 1) + r;
end;

steady_state_model;
    output_growth = gamma_bar;
    consumption_growth = gamma_bar;
    investment_growth = gamma_bar;
    wage_growth = gamma_bar;
    hours = l_bar;
    inflation = pi_bar;
    interest = 100*((1 + pi_bar/100)*(1 + impatience/100)*(1 + gamma_bar/100)^sigma_c - 1);
end;

shocks;
@#define sizes = [0.45, 0.24, 0.52, 0.45, 0.24, 0.14, 0.24]
@#for j in 1:7
    var eta_@{processes[j]}; stderr @{sizes[j]};
@#endfor
end;

estimated_params;
@#for s in processes
    stderr eta_@{s}, inv_gamma_pdf, 0.1, 2;
    rho_@{s}, beta_pdf, 0.5, 0.2;
@#endfor
    mu_p, beta_pdf, 0.5, 0.2;
    mu_w, beta_pdf, 0.5, 0.2;
    rho_ga, beta_pdf, 0.5, 0.2;
    varphi, normal_pdf, 4, 1.5;
    sigma_c, normal_pdf, 1.5, 0.37;
    h, beta_pdf, 0.7, 0.1;
    xi_w, beta_pdf, 0.5, 0.1;
    sigma_l, normal_pdf, 2, 0.75;
    xi_p, beta_pdf, 0.5, 0.1;
    iota_w, beta_pdf, 0.5, 0.15;
    iota_p, beta_pdf, 0.5, 0.15;
    psi, beta_pdf, 0.5, 0.15;
    Phi, normal_pdf, 1.25, 0.12;
    r_pi, 2.03, 1, 4, normal_pdf, 1.5, 0.25;
    rho, beta_pdf, 0.75, 0.1;
    r_y, normal_pdf, 0.12, 0.05;
    r_dy, normal_pdf, 0.12, 0.05;
    pi_bar, gamma_pdf, 0.62, 0.1;
    impatience, gamma_pdf, 0.25, 0.1;
    l_bar, normal_pdf, 0, 2;
    gamma_bar, normal_pdf, 0.4, 0.1;
    alpha, normal_pdf, 0.3, 0.05;
end;

estimated_params_init(use_calibration);
end;

varobs output_growth consumption_growth investment_growth wage_growth hours inflation interest;

stoch_simul(order=1, irf=20);
