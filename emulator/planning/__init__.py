"""Coverage, and where to mount surfaces."""
