"""The screen's state, and its requests to the bench. Nothing here draws."""
