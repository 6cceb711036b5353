"""What the network learns of the channels, and what that costs: errors, pilots and tracking."""
