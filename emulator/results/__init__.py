"""The tables of a run or a study, and their folder on disk."""
