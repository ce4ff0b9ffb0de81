"""Checks and descriptions of a device. Nothing here leads to a write."""
