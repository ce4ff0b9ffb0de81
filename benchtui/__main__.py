"""Runs the command line for `python -m benchtui`."""

from benchtui.cli import main

main()
