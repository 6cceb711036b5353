"""Algorithm 2: which users are matched to which surfaces, as pure functions of arrays."""
