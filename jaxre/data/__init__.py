"""Data files, turned into tables.

`read` tells the kind of file, and has it cut into rows of cells. `cells` finds the series among those rows.
"""
