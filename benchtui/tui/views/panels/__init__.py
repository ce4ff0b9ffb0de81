"""The panels, one module for each view. A panel turns the screen state into rows, and has no widgets of its own."""
