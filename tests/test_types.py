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
    # Reading JAX and NumPy would take mypy most of a minute. Without them, its cache cannot be that of a full check.
    options = ["--config-file=", "--no-site-packages", "--follow-imports=silent", "--cache-dir=.mypy_cache/public"]
    command = [sys.executable, "-m", "mypy", *options, "-c", "\n".join(lines)]
    run = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=False)
    errors = re.findall(r"^<string>:(\d+): error: .*\[([\w-]+)\]$", run.stdout, re.MULTILINE)
    assert {lines[int(number) - 1]: code for number, code in errors} == MISTAKES, run.stdout + run.stderr
    revealed = re.findall(r'Revealed type is "(.*)"', run.stdout)
    assert [name for name, kind in zip(NAMES, revealed, strict=True) if kind == "Any"] == []
