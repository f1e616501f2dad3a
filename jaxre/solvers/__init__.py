"""Solvers on arrays: one file for each method, and one for each form in which a model can be written."""
