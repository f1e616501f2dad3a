"""From a model and data to a mode, a posterior and what a paper reports of it."""
