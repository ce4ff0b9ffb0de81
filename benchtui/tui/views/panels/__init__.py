"""One module a view. A panel turns what the desk knows into rows; it has no widgets of its own."""
