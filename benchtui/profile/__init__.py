"""YAML to a validated board and back; names, units, and what a request would change. No bus."""
