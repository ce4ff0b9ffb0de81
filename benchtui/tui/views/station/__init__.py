"""The screen of the test station."""
