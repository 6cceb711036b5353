"""What a scenario is put to: one run, a run in steps, or a study on an executor."""
