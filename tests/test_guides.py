"""Follow each guide on the emulator, and compare what the commands print with what the guide shows.

A `yaml` block that starts with `# NAME.yaml` is saved under that name. An `sh` block is run, and each command must exit
with 0 unless it ends with `# exits with N`. Each line of a `text` block must appear in the output, where `...` stands
for any text and a number stands for any number.
"""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from support.processes import PATIENCE_S, ROOT

GUIDES = sorted((ROOT / "docs/guides").glob("*.md"))
END_BACKGROUND_JOBS = "trap 'kill $(jobs -p) 2> /dev/null || true' EXIT\n"
WAIT_FOR_THE_LOGGER = "until grep -qs heartbeat ./*.jsonl; do kill -0 $!; sleep 0.1; done; sleep 0.3"
"""A person takes a moment to type the next command."""


def blocks(page):
    return re.findall(r"(?ms)^```(\w+)\n(.*?)^```", page.read_text(encoding="utf-8"))


def as_shell(kind, text):
    if kind == "yaml" and (named := re.match(r"# (\w+\.yaml)", text)):
        return f"cat > {named[1]} << 'END'\n{text}END\n"
    if kind != "sh":
        return ""
    text = re.sub(r"(?m)^(.*?) +# exits with (\d+)$", r"status=0; \1 || status=$?; test $status = \2", text)
    return re.sub(r"(?m) &$", f" &\n{WAIT_FOR_THE_LOGGER}", text)


def without_numbers(text):
    text = re.sub(r"\d+(\.\d+)? m?s\b", "TIME", text)
    return re.sub(r" +", " ", re.sub(r"\d+", "0", text))


def is_printed(line, output):
    line = re.sub(r"[.=#\d]{30,}$", "...", line)  # the marks on a timeline depend on the timing
    parts = without_numbers(line).strip().split("...")
    return re.search(".*".join(map(re.escape, parts)), without_numbers(output))


def test_there_are_six_guides():
    assert len(GUIDES) == 6


@pytest.mark.parametrize("guide", GUIDES, ids=lambda guide: guide.stem)
@pytest.mark.soak
def test_a_guide_prints_what_it_shows(guide):
    first_profile = next(block for block in blocks(ROOT / "docs/guides/new-board.md") if block[0] == "yaml")
    script = END_BACKGROUND_JOBS + "".join(as_shell(*block) for block in [first_profile, *blocks(guide)])
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    done = subprocess.run(
        ["bash", "-ec", script],
        env=os.environ | {"PATH": path, "PYTHONUTF8": "1"},
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        encoding="utf-8",
        timeout=5 * PATIENCE_S,
    )
    assert done.returncode == 0, done.stdout
    shown = [line for kind, text in blocks(guide) if kind == "text" for line in text.splitlines()]
    assert [line for line in shown if not is_printed(line, done.stdout)] == [], done.stdout
