"""The thread that owns the adapter: its schedule, the request handlers, and publishing."""
