"""The paper's error model: δ, counted pilots, and tracking."""
