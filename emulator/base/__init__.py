"""What every layer uses: arrays, errors, keyed random streams, safe text and the machine."""
