"""The true channels at time t: geometry, path loss and fading."""
