"""What follows from a solved model: responses, moments, the likelihood, smoothing and forecasts."""
