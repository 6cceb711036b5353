"""The true channels at time t: geometry, path loss, fading and ray tracing."""
