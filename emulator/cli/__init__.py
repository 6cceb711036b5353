"""The command line."""

from emulator.cli.entry import execute, main

__all__ = ["execute", "main"]
