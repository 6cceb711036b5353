"""Readers for users' own mobility traces."""
