"""The C++ twins of the hot loops, and their binding.

The JAX code is the definition. A kernel takes its place on a CPU, for a system that is not large, and gives the same
result. `cpp/` mirrors the packages whose twins it holds; `twins.py` lets JAX choose between the two.
"""
