"""Where each user is at time t."""
