"""Computes verdicts, and shows any result as text, JSON, JUnit, an HTML page or a plot."""
