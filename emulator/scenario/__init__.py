"""The scenario: its schema, loading and overrides. The only place that knows YAML and dBm."""
