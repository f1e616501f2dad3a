"""The other forms in which the papers write a linear model, each mapped onto the one solver. Arrays only.

To add a form, follow `control`.
"""
