"""The screen's dialogs for the selftest, timed tests, sweeps, blinking and the report."""
