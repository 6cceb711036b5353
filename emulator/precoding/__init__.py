"""Algorithm 1: joint precoding at the stations and the surfaces, as pure functions of arrays."""
