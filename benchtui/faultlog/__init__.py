"""Writes events to log files, and reads log files back into a report."""
