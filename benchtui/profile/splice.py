"""Editing a device's settings in a profile's text, leaving every other character as it is."""

import re
from collections.abc import Mapping

from benchtui.device.model.board import Device
from benchtui.profile.source import Node, Pair, TreeReader, parse

Edit = tuple[int, int, str]


def splice(text: str, device: Device, changes: Mapping[str, str], section: str = "settings") -> str:
    reader = TreeReader("profile")
    devices = reader.mapping(parse(text, reader), "")["devices"].value
    node = reader.mapping(devices, "")[device.name.lower()].value
    pair = reader.mapping(node, "").get(section)
    if pair and _inside(pair, node) and pair.value.pairs and not pair.value.alias:
        edits = _amend(text, pair.value, reader.mapping(pair.value, ""), changes)
    else:
        # It has no settings of its own, so it gets them, starting from those that it inherits.
        inherited = reader.mapping(pair.value, "").values() if pair else ()
        entries = {each.name: each.value.text or "" for each in inherited} | dict(changes)
        lines = [f"{yaml_word(key)}: {yaml_word(value)}" for key, value in entries.items()]
        edits = [_fill(text, node, pair if pair and _inside(pair, node) else None, lines, section)]
    for start, end, new in sorted(edits, reverse=True):
        text = text[:start] + new + text[end:]
    return text


def _inside(pair: Pair, node: Node) -> bool:
    """False for a pair that a merge or an alias brought in."""
    return node.start <= pair.key.start < node.end


def yaml_word(word: str) -> str:
    """In quotes only where YAML needs them."""
    return word if re.fullmatch(r"[\w./]([\w .%/@±+-]|:(?=[\w/]))*", word) else "'" + word.replace("'", "''") + "'"


def _amend(text: str, settings: Node, pairs: Mapping[str, Pair], changes: Mapping[str, str]) -> list[Edit]:
    edits, lines = [], []
    for key, value in changes.items():
        pair = pairs.get(key.lower())
        if pair and _inside(pair, settings):
            old = text[pair.value.start : pair.value.end].rstrip()
            anchor = found[0] if (found := re.match(r"&\S+\s+", old)) else ""
            quote = old[-1] if old[-1] in "'\"" else ""
            written = f"{quote}{value}{quote}" if quote and yaml_word(value) == value else yaml_word(value)
            edits.append((pair.value.start + len(anchor), pair.value.start + len(old), written))
        else:
            lines.append(f"{yaml_word(key)}: {yaml_word(value)}")
    return [*edits, _append(text, settings, lines)] if lines else edits


def _line_end(text: str, at: int) -> int:
    end = text.find("\n", len(text[:at].rstrip()))
    return len(text) if end < 0 else end


def _indent(mapping: Node) -> str:
    return " " * (mapping.pairs or [(mapping, mapping)])[0][0].column


def _append(text: str, mapping: Node, lines: list[str]) -> Edit:
    at = (mapping.pairs or [(mapping, mapping)])[-1][1].end
    if mapping.flow:
        return at, at, "".join(f", {line}" for line in lines)
    at = _line_end(text, at)
    return at, at, "".join(f"\n{_indent(mapping)}{line}" for line in lines)


def _fill(text: str, device: Node, pair: Pair | None, lines: list[str], section: str) -> Edit:
    """Settings for a device that has none, an empty list of them, or an alias."""
    flow = "{" + ", ".join(lines) + "}"
    if pair is None:
        return _append(
            text, device, [f"{section}: {flow}"] if device.flow else [f"{section}:", *(f"  {n}" for n in lines)]
        )
    colon = text.index(":", pair.key.end) + 1
    if device.flow or text[pair.value.start : pair.value.end].strip():
        return colon, max(colon, pair.value.end), f" {flow}"
    at = _line_end(text, colon)
    return at, at, "".join(f"\n{_indent(device)}  {line}" for line in lines)
