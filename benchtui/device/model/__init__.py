"""The board as its profile describes it, and what is known of each chip's state."""
