"""Bus and pin access: the adapter, registers, read checks, pins, instruments, the scan and the trace."""
