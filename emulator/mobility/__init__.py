"""Where each user is at time t: models and trace readers."""
