"""What a scenario is put to: one run, a study on an executor, or a coverage map."""
