"""Solutions of second and third order, on arrays. Start reading at `rules.py`, and then at `coefficients.py`.

Beside the letters of `jaxre.aliases`, m = s + k is here the length of z, which stacks the states and the shocks.
"""
