"""Rules for the source that ruff and the import contracts cannot check."""

import ast
from collections import defaultdict

from support.processes import ROOT


def test_no_two_public_classes_share_a_name():
    files = defaultdict(list)
    for path in [*ROOT.glob("benchtui/**/*.py"), *ROOT.glob("backends/**/*.py")]:
        for node in ast.parse(path.read_text()).body:
            if isinstance(node, ast.ClassDef) and not node.name.startswith("_"):
                files[node.name].append(str(path.relative_to(ROOT)))
    assert "Verdict" in files
    assert {name: paths for name, paths in files.items() if len(paths) > 1} == {}
