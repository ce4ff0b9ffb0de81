"""Loads a YAML profile as a validated board, and saves a board back."""
