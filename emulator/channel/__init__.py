"""The true channels at time t: arrays, path loss, fading and files."""
