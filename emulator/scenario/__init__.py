"""YAML in, a validated `Scenario` out. It is data, and builds nothing."""
