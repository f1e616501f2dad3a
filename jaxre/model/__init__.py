"""Named equations, their steady state and linearisation, and priors on their parameters."""
