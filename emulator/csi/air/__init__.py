"""Pilots on the air: who sends when, under which patterns, and what arrives."""
