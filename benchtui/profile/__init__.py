"""YAML to a validated board, and back."""
