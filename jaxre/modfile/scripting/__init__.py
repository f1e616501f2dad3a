"""Dynare as its users' MATLAB sees it.

structures        M_, oo_ and options_
interpreter       MATLAB with Dynare's own functions
tracing           runs a function on symbols, so that its results follow the parameters
steady_file       NAME_steadystate.m
model_functions   functions that steady_state_model and the equations call
changes           what an assignment to one of the structures does to the model
command_calls     commands that are called as MATLAB functions
leftovers         which results a command makes void
result_functions  the functions that read the results of a command
"""
