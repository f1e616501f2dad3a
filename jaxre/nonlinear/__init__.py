"""Beyond the linear solution: paths under perfect foresight, piecewise-linear paths, and higher orders. Arrays only."""
