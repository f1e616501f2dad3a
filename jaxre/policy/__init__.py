"""Optimal policy: a model and an objective, turned into a model or a number."""
