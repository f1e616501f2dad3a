"""Expressions as a graph: building, differentiating and evaluating it."""
