"""Channel files: snapshots, replay and recording."""
