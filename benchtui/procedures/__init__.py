"""What takes many requests: selftest, sweep, scan and doctor."""
