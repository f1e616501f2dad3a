"""Plots, exported tables and the page of a run, as functions of results."""
