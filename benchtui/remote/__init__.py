"""One process owns an adapter and serves it, and later processes attach to that owner (rule 7)."""
