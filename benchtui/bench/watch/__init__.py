"""Watching the board: polling, the proof of what was polled, meters and the string watch."""
