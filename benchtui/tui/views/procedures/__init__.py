"""Selftest, sweep and the report, on the screen."""
