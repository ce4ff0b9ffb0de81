"""Rule 7: one process owns an adapter and serves it; later ones attach."""
