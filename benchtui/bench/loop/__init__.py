"""The thread that owns the adapter: its schedule, one handler a request, and publishing."""
