"""Basic drawing tools: text, lines, slider scales, themes and the terminal driver."""
