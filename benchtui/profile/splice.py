"""Edits one section of a profile's text, and leaves every other character as it is."""

import re
from collections.abc import Mapping

from benchtui.device.model.board import Device
from benchtui.profile.source import Node, Pair, TreeReader, parse

Edit = tuple[int, int, str]
Written = str | Mapping[str, str]
"""A value in a profile: text, or a small mapping such as the long form of a pin."""


def splice(text: str, device: Device, changes: Mapping[str, Written], section: str = "settings") -> str:
    """Change or add entries in a section of a device. An empty value removes its entry, and must be the only change."""
    reader = TreeReader("profile")
    devices = reader.mapping(parse(text, reader), "")["devices"].value
    return _splice(text, reader.mapping(devices, "")[device.name.lower()].value, section, changes)


def splice_preset(text: str, name: str, changes: Mapping[str, str]) -> str:
    """Change or add entries in a preset. The preset is added if the profile does not have it."""
    reader = TreeReader("profile")
    root = parse(text, reader)
    pair = reader.mapping(root, "").get("presets")
    if pair and pair.value.pairs:
        return _splice(text, pair.value, name, changes)
    text = _edited(text, [_fill(text, root, pair, [f"{yaml_word(name)}:"], "presets")])
    return splice_preset(text, name, changes) if changes else text


def _splice(text: str, node: Node, section: str, changes: Mapping[str, Written]) -> str:
    reader = TreeReader("profile")
    pair = reader.mapping(node, "").get(section.lower())
    if pair and _inside(pair, node) and pair.value.pairs and not pair.value.alias:
        return _edited(text, _amend(text, pair.value, reader.mapping(pair.value, ""), changes))
    # The node has no such section of its own, so it gets one, starting from the entries that it inherits.
    inherited = reader.mapping(pair.value, "").values() if pair else ()
    entries = {each.name: _as_written(each.value) for each in inherited} | dict(changes)
    lines = [_line(key, value) for key, value in entries.items() if value]
    return _edited(text, [_fill(text, node, pair if pair and _inside(pair, node) else None, lines, section)])


def _edited(text: str, edits: list[Edit]) -> str:
    for start, end, new in sorted(edits, reverse=True):
        text = text[:start] + new + text[end:]
    return text


def _as_written(node: Node) -> Written:
    if node.pairs is not None:
        return {key.text or "": value.text or "" for key, value in node.pairs}
    return ",".join(item.text or "" for item in node.items) if node.items else node.text or ""


def _value(value: Written) -> str:
    return yaml_word(value) if isinstance(value, str) else _flow([_line(*each) for each in value.items()])


def _line(key: str, value: Written) -> str:
    return f"{yaml_word(key)}: {_value(value)}"


def _flow(lines: list[str]) -> str:
    return "{" + ", ".join(f"{line} " if line.endswith(":") else line for line in lines) + "}"


def _inside(pair: Pair, node: Node) -> bool:
    """Whether the pair is written in this mapping, and was not brought in by a merge or an alias."""
    return node.start <= pair.key.start < node.end


def yaml_word(word: str) -> str:
    """Return the text as a YAML scalar, quoted only if necessary."""
    is_plain = re.fullmatch(r"[\w./]([\w .%/@±+-]|:(?=[\w/]))*", word) and word.lower() != "null"
    return word if is_plain else "'" + word.replace("'", "''") + "'"


def _amend(text: str, settings: Node, pairs: Mapping[str, Pair], changes: Mapping[str, Written]) -> list[Edit]:
    edits, lines = [], []
    for key, value in changes.items():
        pair = pairs.get(key.lower())
        if pair and _inside(pair, settings):
            edits.append(_replace(text, pair, value) if value else _remove(text, settings, pair))
        elif value:
            lines.append(_line(key, value))
    return [*edits, _append(text, settings, lines)] if lines else edits


def _replace(text: str, pair: Pair, value: Written) -> Edit:
    old, written = text[pair.value.start : pair.value.end].rstrip(), _value(value)
    anchor = found[0] if (found := re.match(r"&\S+\s+", old)) else ""
    if old[-1] in "'\"" and pair.value.pairs is None and written == value:
        written = f"{old[-1]}{written}{old[-1]}"
    return pair.value.start + len(anchor), pair.value.start + len(old), written


def _remove(text: str, mapping: Node, pair: Pair) -> Edit:
    start, end = pair.key.start, pair.value.end
    if not mapping.flow:
        return text.rindex("\n", 0, start), _line_end(text, end), ""
    if comma_after := re.match(r"\s*,\s*", text[end:]):
        return start, end + comma_after.end(), ""
    comma_before = re.search(r", *\Z", text[:start])
    return comma_before.start() if comma_before else start, end, ""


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
    """Write a whole section where there is none, or an empty one, or an alias."""
    flow, key = _flow(lines), yaml_word(section)
    if pair is None:
        return _append(text, device, [f"{key}: {flow}"] if device.flow else [f"{key}:", *(f"  {n}" for n in lines)])
    colon = text.index(":", pair.key.end) + 1
    if device.flow or text[pair.value.start : pair.value.end].strip():
        return colon, max(colon, pair.value.end), f" {flow}"
    at = _line_end(text, colon)
    return at, at, "".join(f"\n{_indent(device)}  {line}" for line in lines)
