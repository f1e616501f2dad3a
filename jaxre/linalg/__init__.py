"""Matrix equations and factorisations that work under `jit`, `vmap` and any derivative, and minimisation."""
