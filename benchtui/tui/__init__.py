"""Thin Textual views over the engine."""
