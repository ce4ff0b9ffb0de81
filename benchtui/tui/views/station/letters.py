"""Large letters for a verdict that must be read across a room."""

from benchtui.tui.kit.text import Line, Span

_GLYPHS = {
    "A": ".##. #..# #### #..# #..#",
    "E": "#### #... ###. #... ####",
    "D": "###. #..# #..# #..# ###.",
    "F": "#### #... ###. #... #...",
    "G": ".### #... #.## #..# .###",
    "I": "### .#. .#. .#. ###",
    "L": "#... #... #... #... ####",
    "N": "#..# ##.# #.## #..# #..#",
    "O": ".##. #..# #..# #..# .##.",
    "P": "###. #..# ###. #... #...",
    "R": "###. #..# ###. #.#. #..#",
    "S": ".### #... .##. ...# ###.",
    "T": "##### ..#.. ..#.. ..#.. ..#..",
    "V": "#...# #...# #...# .#.#. ..#..",
    "Y": "#...# .#.#. ..#.. ..#.. ..#..",
    " ": ". . . . .",
}
ROWS = 5
MOST_SCALE = 6


def large(word: str, ink: str, width: int, height: int) -> list[Line]:
    """Return `word` in the largest letters that fit. If none fit, return no lines."""
    rows = [".".join(_GLYPHS[letter].split()[row] for letter in word) for row in range(ROWS)]
    across = min(MOST_SCALE, width // len(rows[0]), 2 * (height // ROWS) + 1)
    if across < 1 or height < ROWS:
        return []
    cells = {ord("#"): "█" * across, ord("."): " " * across}
    return [(Span(row.translate(cells), ink),) for row in rows for _ in range(max(1, across // 2))]
