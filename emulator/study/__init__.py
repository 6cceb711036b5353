"""Sweeps and replications on an executor."""
