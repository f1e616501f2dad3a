"""The matrix quadratic A + BF + CF² = 0 on arrays, with its methods, its verdict and its derivative.

Start reading at `core.py`. A matrix F that solves the quadratic is called a solvent, as in Rendahl (2017).
There are many solvents, and a model's solution is the one whose eigenvalues are stable.
"""
