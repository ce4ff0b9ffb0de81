"""The engine: it owns the adapter, polls, writes, tracks faults and emits events."""
