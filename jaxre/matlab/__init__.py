"""The part of MATLAB that model files and data files use."""
