"""Timed tests: reading a sequence file, checking it before the first write, and running it."""
