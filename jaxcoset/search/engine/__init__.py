"""The engine: annealing and swaps under symmetry groups, in a table of all 2^d columns."""

from jaxcoset.support.migration import moved_class

__getattr__ = moved_class  # this folder was once a module, which pickles name
