"""What a user's type checker sees of the public names, which are loaded lazily. Checked by running mypy."""

import re
import subprocess
import sys
from pathlib import Path

import hbscore
import hbscore.plot

ROOT = Path(__file__).parents[1]
NAMES = [*hbscore.__all__, *(f"plot.{name}" for name in hbscore.plot.__all__)]
MISTAKES = {"hbscore.comapre": "attr-defined", 'hbscore.compare("x", evalu=1)': "call-arg"}


def test_mypy_knows_every_public_name_and_rejects_misspellings():
    lines = ["import hbscore", 'hbscore.compare("x", evalue=1)', *MISTAKES]
    lines += [f"reveal_type(hbscore.{name})" for name in NAMES]
    # At the top of the checkout, mypy has the project's settings and the cache of its last run.
    command = [sys.executable, "-m", "mypy", "-c", "\n".join(lines)]
    run = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=False)
    errors = re.findall(r"^<string>:(\d+): error: .*\[([\w-]+)\]$", run.stdout, re.MULTILINE)
    assert {lines[int(number) - 1]: code for number, code in errors} == MISTAKES, run.stdout + run.stderr
    revealed = re.findall(r'Revealed type is "(.*)"', run.stdout)
    assert [name for name, kind in zip(NAMES, revealed, strict=True) if kind == "Any"] == []
