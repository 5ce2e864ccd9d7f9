"""The manual's examples and the notebooks run as written and print what they show, and its links lead somewhere.

A page's `sh` blocks run as one script, and so do its `python` blocks. A `text` block that follows one of them, under
the same heading, is all that the block prints; "..." stands there for whatever is left out. `bash` blocks are not run.
"""

import math
import os
import re
import subprocess
import sys
from decimal import Decimal
from pathlib import Path
from typing import NamedTuple

import nbclient
import nbformat
import pytest

ROOT = Path(__file__).parents[1]
PAGES = [*sorted(ROOT.glob("*.md")), *sorted((ROOT / "docs").rglob("*.md"))]
INTERPRETERS = {"sh": ["bash", "-euo", "pipefail", "-c"], "python": [sys.executable, "-c"]}
END_OF_BLOCK = "-- end of block --"
PRINT_END_OF_BLOCK = {"sh": f"echo '{END_OF_BLOCK}'\n", "python": f"print('{END_OF_BLOCK}', flush=True)\n"}
FRACTION = r"\d+\.\d+(?:e[-+]?\d+)?|\d+e[-+]?\d+"


class Example(NamedTuple):
    language: str
    code: str
    shown: str | None = None


def examples(text):
    found, last = [], None
    for language, body in re.findall(r"^```(\w*)\n(.*?)^```|^#+ ", text, re.MULTILINE | re.DOTALL):
        if language in INTERPRETERS:
            found.append(Example(language, body))
        elif language == "text" and last in INTERPRETERS:
            found[-1] = found[-1]._replace(shown=body)
        last = language
    return found


def same_word(shown, printed):
    """Words and whole numbers must be equal. Other figures may differ as processors' rounding makes them differ."""
    if re.fullmatch(r"\d{16,}", shown) and printed.isdigit() and len(printed) == len(shown):
        # An alignment's line of confidences, each rounded to a digit.
        differences = [abs(int(a) - int(b)) for a, b in zip(shown, printed, strict=True)]
        return max(differences) <= 1 and sum(differences) <= 2
    if not (re.fullmatch(FRACTION, shown) and re.fullmatch(FRACTION, printed)):
        return shown == printed
    a, b = Decimal(shown), Decimal(printed)
    last_digit = Decimal(1).scaleb(max(a.as_tuple().exponent, b.as_tuple().exponent))
    if a and b and ("e" in shown or a < 0.1):
        # An E-value is the exponential of a score, so it is its logarithm that is off by a share.
        if math.isclose(a.ln(), b.ln(), rel_tol=0.002, abs_tol=0.02):
            return True
    elif math.isclose(a, b, rel_tol=0.002):
        return True
    return a.as_tuple().exponent == b.as_tuple().exponent and abs(a - b) <= last_digit


def same_output(shown, printed):
    """Compare word by word, whatever the spaces between."""
    shown, printed = (re.findall(rf"\.\.\.|(?:{FRACTION})\b|\w+|\S", text) for text in (shown, printed))
    # The numbers of printed words that the shown words so far can stand for.
    ends = {0}
    for word in shown:
        if word == "..." and ends:
            ends = set(range(min(ends), len(printed) + 1))
        else:
            ends = {end + 1 for end in ends if end < len(printed) and same_word(word, printed[end])}
    return len(printed) in ends


@pytest.mark.parametrize(
    ("shown", "printed", "same"),
    [
        ("fn3   57.516  3.506e-29  259", "fn3\t57.52\t3.7e-29\t259", True),
        ("probability 0.93, 0.0001369", "probability 0.94, 0.0001380", True),
        ("3689999999999999876", "3699999999999999876", True),
        ("a ... d ...", "a b c d", True),
        ("a ... d", "a b c", False),
        ("a b", "a b c", False),
        ("fn3", "fn4", False),
        ("259", "258", False),
        ("57.516", "57.816", False),
        ("57.516", "-57.516", False),
        ("0.93", "0.95", False),
        ("0.0001369", "0.0001469", False),
        ("3.506e-29", "7.012e-29", False),
        ("3.506e-29", "3.506e-28", False),
        ("3689999999999999876", "1689999999999999876", False),
    ],
)
def test_output_may_differ_only_by_rounding(shown, printed, same):
    assert same_output(shown, printed) == same


def test_the_worked_example_shows_output():
    assert any(example.shown for example in examples((ROOT / "docs/example.md").read_text()))


@pytest.mark.parametrize(
    ("page", "language"),
    [
        pytest.param(page, language, id=f"{page.name}-{language}")
        for page in PAGES
        for language in sorted({example.language for example in examples(page.read_text())})
    ],
)
def test_examples(page, language, tmp_path):
    for folder in ("hbscore", "configs"):
        (tmp_path / folder).symlink_to(ROOT / folder)
    blocks = [example for example in examples(page.read_text()) if example.language == language]
    command = [*INTERPRETERS[language], "".join(block.code + PRINT_END_OF_BLOCK[language] for block in blocks)]
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}"}
    run = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True, check=False)
    assert run.returncode == 0, run.stderr
    wrong = [
        f"{block.code}\nprints\n\n{printed}\nbut the page shows\n\n{block.shown}"
        for block, printed in zip(blocks, run.stdout.split(f"{END_OF_BLOCK}\n")[:-1], strict=True)
        if block.shown is not None and not same_output(block.shown, printed)
    ]
    assert not wrong, "\n".join(wrong)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]


@pytest.mark.parametrize("path", sorted((ROOT / "notebooks").glob("*.ipynb")), ids=lambda path: path.stem)
def test_notebooks(path, tmp_path, monkeypatch):
    # The kernel then chooses the backend that puts pictures in the notebook.
    monkeypatch.delenv("MPLBACKEND")
    notebook = nbformat.read(path, 4)
    for cell in notebook.cells:
        cell.get("outputs", []).clear()
    nbclient.execute(notebook, cwd=tmp_path, timeout=600)
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert any("image/png" in output.get("data", {}) for output in outputs)
