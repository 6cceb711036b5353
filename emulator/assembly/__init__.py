"""A scenario in, parts out: the only place that maps a key to an object."""
