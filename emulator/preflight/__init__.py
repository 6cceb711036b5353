"""Loading, refusals, warnings, and what `check` prints."""
