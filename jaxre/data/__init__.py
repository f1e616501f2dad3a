"""Data files, turned into tables; and the part of MATLAB that data files and model files use."""
