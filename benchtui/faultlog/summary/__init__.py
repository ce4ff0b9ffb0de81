"""Sums up events for each run, device and bench, so that `results` can judge them."""
