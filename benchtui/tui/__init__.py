"""The terminal user interface: thin Textual views over the engine."""
