"""Handles events while a logger runs: following a bench, counting, and limiting what a terminal shows."""
