"""The test station: tests one board after another, and files each result."""
