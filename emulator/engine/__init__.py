"""The SimPy processes that run a network through time."""
