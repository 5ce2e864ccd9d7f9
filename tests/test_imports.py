"""Imports go one way, as docs/architecture.md draws it. Checked by reading the source."""

import ast
import re
from pathlib import Path

import pytest

import hbscore

ROOT = Path(hbscore.__file__).parent
# A room may import from the rooms before it, but for those barred below.
ORDER = re.findall(
    r"\w+",
    """alphabet errors runtime model settings io profiles fitting encoding kernels significance results jobs indexing
    search multiple api plot cli __main__""",
)
BARRED = {
    "kernels": {"profiles", "settings"},
    "significance": {"kernels", "encoding"},
    "results": {"kernels", "encoding"},
    "indexing": {"results"},
    "jobs": {"kernels", "encoding", "significance", "results"},
}
# Settings are declared before the readers, which take them, but are read from files themselves.
ALLOWED = {("settings", "io")}
SOURCES = sorted(path for path in ROOT.rglob("*.py") if path != ROOT / "__init__.py")


def imports(path):
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.ImportFrom) and node.module.split(".")[0] == "hbscore":
            yield from (f"{node.module}.{alias.name}".split(".")[1:] for alias in node.names)


@pytest.mark.parametrize("room", sorted({path.relative_to(ROOT).parts[0].removesuffix(".py") for path in SOURCES}))
def test_a_package_imports_only_from_those_before_it(room):
    paths = [path for path in SOURCES if path.relative_to(ROOT).parts[0].removesuffix(".py") == room]
    used = {parts[0] for path in paths for parts in imports(path)} - {"__version__"}
    later = {*ORDER[ORDER.index(room) + 1 :], *BARRED.get(room, ())}
    assert not {other for other in used & later if (room, other) not in ALLOWED}


def test_no_module_imports_anothers_private_names():
    names = [(path.name, parts[-1]) for path in SOURCES for parts in imports(path)]
    assert [each for each in names if each[1].startswith("_") and not each[1].endswith("__")] == []


@pytest.mark.parametrize(
    "command",
    [
        line.split(":")[0]
        for line in (Path(__file__).parent / "promises/commands.txt").read_text().splitlines()
        if not line.startswith("plot")
    ],
)
def test_every_command_is_a_function_of_the_api(command):
    assert getattr(hbscore, command).__module__.startswith("hbscore.api.")
