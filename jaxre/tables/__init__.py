"""Dates, names and labelled tables."""
