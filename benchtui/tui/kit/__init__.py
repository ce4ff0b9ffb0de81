"""Drawing basics that know nothing of the bench: text, lines, themes and the terminal driver."""
