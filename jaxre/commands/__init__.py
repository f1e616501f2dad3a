"""What each Dynare command means: from a model and options to tables."""
