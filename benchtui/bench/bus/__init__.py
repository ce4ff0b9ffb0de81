"""The wires: the adapter, registers and the check on each read, pins, instruments, the scan and the trace."""
