"""What each Dynare command means: from a model and options to tables.

`catalogue` has one entry for each command, and `runner` carries out those of a file in order. A command is a
function of the `Session` and of its options. It tells its notes and tables to a `Listener`, and never prints,
draws or writes anything itself. `run` is `jaxre.run`, whose listener keeps them as `Step`s.
"""
