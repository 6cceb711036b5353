"""A scenario in, parts out, and nothing else."""
