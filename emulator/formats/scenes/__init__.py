"""Scenes for ray tracing: checking a Mitsuba file, and tracing it with Sionna RT."""
