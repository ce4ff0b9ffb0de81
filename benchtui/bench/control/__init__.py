"""Carrying out requests that read or change the board: write, dry run, all-off and restore."""
