"""One chip on one board, with no I/O: names, known state, the planner and the gate."""
