"""From what a file has said to the definition of a model: one module for each of its parts."""
