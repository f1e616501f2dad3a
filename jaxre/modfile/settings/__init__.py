"""The blocks that give numbers: shocks, starting values, priors and the weights of a loss."""
