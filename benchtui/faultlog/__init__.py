"""Events to files, and back into a report."""
