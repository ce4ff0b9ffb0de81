import os
import re
import runpy
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

from benchtui.cli import COMMANDS
from benchtui.profile.load import load
from support.processes import ROOT, cli

PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]
GUIDES = sorted((ROOT / "docs/guides").glob("*.md"))
"""test_guides.py runs the commands of these pages."""


def blocks(page, kind):
    return re.findall(rf"(?ms)^```{kind}\n(.*?)^```", page.read_text(encoding="utf-8"))


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "sh")], ids=lambda page: page.name)
def test_every_command_that_needs_no_hardware(page):
    for text in blocks(page, "yaml"):
        if named := re.match(r"# (\w+\.yaml)", text):
            Path(named[1]).write_text(text)
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    script = "".join(blocks(page, "sh"))
    done = subprocess.run(["bash", "-exc", script], env=os.environ | {"PATH": path}, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


def test_the_wiring_pages_profile():
    Path("pi.yaml").write_text(blocks(ROOT / "docs/wiring.md", "yaml")[0])
    assert list(load("pi.yaml").devices["panel"].pins) == ["en", "fault", "pwm"]


@pytest.mark.parametrize("name", sorted(set(COMMANDS) - {"demo", "run", "report", "note", "stop"}))
@pytest.mark.soak
def test_the_examples_in_each_help(name):
    cli("apply", "demo", "--backend", "emulator:lab")
    examples = cli(name, "--help").stdout.partition("Examples:")[2].strip().splitlines()
    runnable = [line for line in examples if not re.search(r"/dev/|ftdi:|dump\.txt|(?<!-o )board\.yaml|rack", line)]
    assert [cli(*shlex.split(line)[1:]) for line in runnable]


def anchors(page):
    headings = re.findall(r"(?m)^#+ (.*)", re.sub(r"(?ms)^```.*?^```", "", page.read_text(encoding="utf-8")))
    return [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]


@pytest.mark.parametrize("page", PAGES + GUIDES, ids=lambda page: page.name)
def test_links_to_sections_name_a_heading(page):
    links = re.findall(r"\]\(([^)#]*)#([^)]+)\)", page.read_text(encoding="utf-8"))
    assert [(file, name) for file, name in links if name not in anchors(page.parent / (file or page.name))] == []


def test_the_readme_lists_every_page():
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    assert [page.name for page in PAGES[1:] + GUIDES if f"({page.relative_to(ROOT).as_posix()})" not in readme] == []


def test_the_commands_page_names_every_command():
    page = (ROOT / "docs/commands.md").read_text(encoding="utf-8")
    assert [name for name in COMMANDS if f"`{name}`" not in page] == []


@pytest.mark.parametrize("page", PAGES + GUIDES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\(([^)#]+)", page.read_text(encoding="utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_python_page_shows_the_example_that_is_run():
    assert blocks(ROOT / "docs/python.md", "python") == [(ROOT / "docs/examples/test_tail_lamp.py").read_text()]


def test_the_chips_page_is_current():
    page = runpy.run_path(str(ROOT / "docs/make_chips_page.py"))["page"]()
    assert (ROOT / "docs/chips.md").read_text(encoding="utf-8") == page, "run 'make generated'"
