"""Operations that take many requests: selftest, sequences, sweep, confirm, scan and doctor."""
