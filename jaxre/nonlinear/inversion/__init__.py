"""The inversion filter: with a known start and as many shocks as series, the data reveal the shocks period by period.

By the change of variables, log p(y(t) | the past) = log N(u(t); 0, Σ) - log |det ∂y(t)/∂u(t)|. See Cuba-Borda,
Guerrieri, Iacoviello and Zhong (2019).
"""
