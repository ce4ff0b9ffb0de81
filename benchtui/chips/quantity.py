"""Physical values as text."""

_PREFIXES = ((1e6, "M"), (1e3, "k"), (1.0, ""), (1e-3, "m"), (1e-6, "µ"), (1e-9, "n"), (1e-12, "p"))
_UNSCALED = ("", "%", "°C", "ch")


def show(value: float, unit: str, digits: int = 4) -> str:
    """`show(0.0198, "A")` is "19.8 mA"."""
    value = float(f"{value:.{digits}g}")
    scale, prefix = 1.0, ""
    if value and unit not in _UNSCALED:
        scale, prefix = next((p for p in _PREFIXES if abs(value) >= p[0]), _PREFIXES[-1])
    number = f"{value / scale:.9f}".rstrip("0").rstrip(".")
    return f"{number}{unit}" if unit in ("", "ch") else f"{number} {prefix}{unit}"


def spell(value: float, unit: str, digits: int = 4) -> str:
    """The same as one ASCII word, for a profile or a command line: "19.8mA", "24.9k"."""
    text = show(value, unit, digits).replace(" ", "").replace("µ", "u").replace("°", "")
    return text.removesuffix("Ω") + ("R" if text[-2:-1].isdigit() else "") if unit == "Ω" else text
