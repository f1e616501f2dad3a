"""Dynare's language: macros, statements and their meaning, turned into a model and its commands."""
