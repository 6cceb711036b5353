"""What the network learns of the channels, when, and at what cost."""
