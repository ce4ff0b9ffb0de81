"""Parses a YAML file into a tree of plain strings with their positions.

YAML's own typing is not used, because it would turn 030 into 24 and off into False.
"""

import codecs
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from itertools import zip_longest
from pathlib import Path
from typing import Any, NamedTuple

from ruamel.yaml import YAML, events
from ruamel.yaml.error import MarkedYAMLError, YAMLError

from benchtui.errors import ProfileError, UsageError, suggest
from benchtui.events import printable

MOST_BYTES = 1_000_000
MOST_DEPTH = 20
MOST_NODES = 20_000
MOST_PROBLEMS = 100
_BOMS = (
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)


class Text(NamedTuple):
    """A file's text with plain newlines, and the encoding and line ending to write it back with."""

    text: str
    encoding: str = "utf-8"
    bom: bytes = b""
    newline: str = "\n"

    def encode(self) -> bytes:
        return self.bom + self.text.replace("\n", self.newline).encode(self.encoding)


def decode(data: bytes) -> Text:
    """Decode UTF-8, UTF-16 or Windows-1252. The result records the encoding and the line ending, for saving."""
    bom, encoding = next(((bom, name) for bom, name in _BOMS if data.startswith(bom)), (b"", "utf-8"))
    if not bom and b"\0" in data[:2]:
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    try:
        text = data[len(bom) :].decode(encoding)
    except UnicodeDecodeError:
        try:
            if encoding != "utf-8" or bom:
                raise
            text, encoding = data.decode("cp1252"), "cp1252"
        except UnicodeDecodeError:
            raise UsageError("it is not text in UTF-8, UTF-16 or Windows-1252. Save it as UTF-8.") from None
    newline = found[0] if (found := re.search(r"\r\n|\r|\n", text)) else "\n"
    return Text(re.sub(r"\r\n?", "\n", text), encoding, bom, newline)


def read_text(path: Path) -> Text:
    """Read and decode a file. Raises ProfileError if the file is unreadable, too large or not text."""
    try:
        with path.open("rb") as file:
            data = file.read(MOST_BYTES + 1)
        if len(data) > MOST_BYTES:
            raise UsageError("it is over 1 MB, which is the limit. Check that it is the right file.")
        return decode(data)
    except OSError as error:
        raise ProfileError(f"{path}: {error.strerror}. Check the path and its permissions.") from None
    except UsageError as error:
        raise ProfileError(f"{path}: {error}") from None


@dataclass
class Node:
    """One YAML scalar, mapping or list, with its position in the text."""

    line: int
    start: int
    end: int
    column: int = 0
    text: str | None = None
    """A scalar's text. It is "" for an empty or null value."""
    pairs: "list[tuple[Node, Node]] | None" = None
    items: "list[Node] | None" = None
    flow: bool = False
    alias: bool = False
    size: int = 1
    depth: int = 0


class Pair(NamedTuple):
    """One key and value of a mapping."""

    key: Node
    value: Node

    @property
    def name(self) -> str:
        return (self.key.text or "").strip()


@dataclass
class TreeReader:
    """Walks a file's tree and collects its mistakes, so that all are reported together."""

    origin: str
    problems: list[tuple[int, str]] = field(default_factory=list)

    def complain(self, line: int, message: str) -> None:
        self.problems.append((line, message))

    def fail(self, line: int, message: str) -> ProfileError:
        self.complain(line, message)
        return self._error()

    def finish(self) -> None:
        if self.problems:
            raise self._error()

    def _error(self) -> ProfileError:
        problems = sorted(dict.fromkeys(self.problems), key=lambda problem: problem[0])
        lines = [f"{self.origin}:{line}: {printable(message)}" for line, message in problems[:MOST_PROBLEMS]]
        if len(problems) > MOST_PROBLEMS:
            lines.append(f"{self.origin}: and {len(problems) - MOST_PROBLEMS} more.")
        return ProfileError("\n".join(lines))

    @contextmanager
    def at(self, pair: Pair) -> Iterator[None]:
        """Record any UsageError raised inside the block as a mistake on this line."""
        try:
            yield
        except UsageError as error:
            self.complain(pair.key.line, f"{pair.name[:60]}: {error}")

    def mapping(self, node: Node | None, what: str, known: Iterable[str] | None = None) -> dict[str, Pair]:
        """Return the pairs by lower-case key, with `<<` merges resolved."""
        if node is None or node.text == "":
            return {}
        if node.pairs is None:
            self.complain(
                node.line, f"{what} must be a mapping. Write 'key: value' lines, with a space after the colon."
            )
            return {}
        allowed = None if known is None else list(known)
        merged: dict[str, Pair] = {}
        own: dict[str, Pair] = {}
        for pair in self._whole_pairs(node):
            name = pair.name.lower()
            if name == "<<":
                for base in reversed(pair.value.items or [pair.value]):
                    merged |= self.mapping(base, what, allowed)
            elif name in own:
                first = own[name].key.line
                self.complain(pair.key.line, f"duplicate key {pair.name!r} in {what}, first on line {first}. Keep one.")
            elif node.flow and pair.value.text == "" and name[:1].isdigit() and own:
                self._rejoin(own, pair)
            elif allowed is not None and name not in allowed:
                self.complain(pair.key.line, f"unknown key {pair.name[:60]!r} in {what}. {suggest(name, allowed)}")
            else:
                own[name] = pair
        return {name: pair for name, pair in merged.items() if name not in own} | own

    def _whole_pairs(self, node: Node) -> Iterator[Pair]:
        """Yield a mapping's pairs. A pair that YAML has split in the wrong place inside {...} is a mistake."""
        pairs = [Pair(*each) for each in node.pairs or ()]
        for pair, following in zip_longest(pairs, pairs[1:]):
            if node.flow and (mistake := _split_wrongly(pair, following)):
                self.complain(pair.key.line, mistake)
            else:
                yield pair

    def _rejoin(self, own: dict[str, Pair], rest: Pair) -> None:
        """Rejoin a value such as "24,9k", which YAML splits at the comma inside {...}."""
        name, (key, value) = list(own.items())[-1]
        if value.text and value.text[-1].isdigit() and value.end + 1 == rest.key.start:
            own[name] = Pair(key, Node(value.line, value.start, rest.key.end, text=f"{value.text},{rest.name}"))
        else:
            self.complain(rest.key.line, f"{rest.name[:60]!r} has no value. Write it as 'key: value'.")


def _split_wrongly(pair: Pair, following: Pair | None) -> str:
    """Explain an entry inside {...} that YAML did not split where the writer meant. Return "" for any other entry."""
    if pair.value.text != "":
        return ""
    if re.match(r"[^:]+:[^:]", pair.name):
        return f"{pair.name[:60]!r} needs a space after the colon."
    if following and following.key.start == pair.key.end + 1 and re.search(r"(?i)\bch[\d-]+$", pair.name):
        name = f"{pair.name},{following.name}"[:60]
        return f"YAML splits {name} at the comma. Put the name in quotes."
    return ""


def top_keys(root: Node) -> set[str]:
    """Return a file's own keys, in lower case. They show what kind of file it is."""
    return {Pair(*each).name.lower() for each in root.pairs or ()}


def scalar(pair: Pair) -> str:
    if not pair.value.text or not pair.value.text.strip():
        problem = "has no value" if pair.value.text is not None else "takes one value, not a list or a mapping"
        raise UsageError(f"it {problem}. Write '{pair.name[:60]}: VALUE', or remove it.")
    return pair.value.text.strip()


def parse(text: str, reader: TreeReader) -> Node:
    """Parse YAML into a tree of nodes with their positions. Every scalar stays text."""
    # Replace a word processor's no-break space with a space of the same width, so that positions stay valid.
    text = re.sub(r"(?m)^[ \xa0]+|(?<=:)\xa0", lambda match: " " * len(match[0]), text)
    if tabs := [n for n, line in enumerate(text.split("\n"), 1) if re.match(r" *\t\s*[^\s#]", line)]:
        for line in tabs:
            reader.complain(line, "this line is indented with a tab, which YAML forbids. Indent with spaces.")
        text = re.sub(r"(?m)^[ \t]+", lambda match: match[0].replace("\t", "  "), text)
    if deep := re.search(r"(?:[\[{]\s*){" + str(MOST_DEPTH + 1) + "}", text):
        raise reader.fail(text.count("\n", 0, deep.start()) + 1, _TOO_DEEP)
    try:
        return _build(YAML(typ="base", pure=True).parse(text), reader)
    except MarkedYAMLError as error:
        if tabs:  # the width of a tab was a guess, so this error probably has the same cause
            reader.finish()
        mark = error.problem_mark or error.context_mark
        line, problem = (mark.line + 1 if mark else 1), error.problem or error.context
        if "\\t" in str(problem):
            raise reader.fail(line, "this line has a tab where YAML forbids one. Use spaces.") from None
        remedy = "Check the indentation and the brackets, and put quotes round text with : # [ ] { } or % in it."
        raise reader.fail(line, f"this is not valid YAML: {problem}. {remedy}") from None
    except (YAMLError, AssertionError, ValueError, OverflowError) as error:
        line = text.count("\n", 0, getattr(error, "position", 0)) + 1
        raise reader.fail(
            line, "this is not valid YAML: it has a control character or a bad escape. Remove it."
        ) from None


_TOO_DEEP = f"this is nested more than {MOST_DEPTH} deep, which is the limit. Check that it is the right file."


def _build(stream: Iterable[Any], reader: TreeReader) -> Node:
    top: list[Node] = []
    stack: list[tuple[Node, list[Node], str | None]] = []
    anchors: dict[str, Node] = {}
    count = 0
    for event in stream:
        start, anchor = event.start_mark, getattr(event, "anchor", None)
        node = Node(start.line + 1, start.index, event.end_mark.index, start.column)
        if isinstance(event, events.CollectionStartEvent):
            node.flow = bool(event.flow_style)
            stack.append((node, [], anchor))
            if len(stack) > MOST_DEPTH:
                raise reader.fail(node.line, _TOO_DEEP)
            continue
        if isinstance(event, events.CollectionEndEvent):
            end = node.end
            node, children, anchor = stack.pop()
            _close_collection(node, children, end, is_mapping=isinstance(event, events.MappingEndEvent))
        elif isinstance(event, events.ScalarEvent):
            node.text = "" if not event.style and event.value in ("~", "null", "Null", "NULL") else event.value
        elif isinstance(event, events.AliasEvent):
            if anchor not in anchors:
                raise reader.fail(node.line, f"the alias *{anchor} has no anchor before it. Define &{anchor} first.")
            base, anchor = anchors[anchor], None
            node.text, node.pairs, node.items, node.flow = base.text, base.pairs, base.items, base.flow
            node.size, node.depth, node.alias = base.size, base.depth, True
            count += base.size
            if len(stack) + node.depth > MOST_DEPTH:
                raise reader.fail(node.line, _TOO_DEEP)
        else:
            continue
        count += 1
        if count > MOST_NODES:
            raise reader.fail(node.line, f"this has over {MOST_NODES} values, aliases expanded. Make the file smaller.")
        if anchor:
            anchors[anchor] = node
        (stack[-1][1] if stack else top).append(node)
    documents = [node for node in top if node.text != ""]
    if len(documents) > 1:
        raise reader.fail(documents[1].line, "a second YAML document starts here. Put each document in its own file.")
    return documents[0] if documents else Node(1, 0, 0, text="")


def _close_collection(node: Node, children: list[Node], end: int, is_mapping: bool) -> None:
    """Give a mapping or a list its children, its size, its depth and the position at which its text ends."""
    node.end = end if node.flow or not children else max(child.end for child in children)
    node.size += sum(child.size for child in children)
    node.depth = 1 + max((child.depth for child in children), default=0)
    if is_mapping:
        node.pairs = list(zip(children[::2], children[1::2], strict=True))
    else:
        node.items = children
