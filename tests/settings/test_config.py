"""Checked against values written out here."""

from pathlib import Path

import pytest

from hbscore import InputError
from hbscore.settings.config import read_config, resolve
from hbscore.settings.search import ScoringSettings


def test_keywords_override_the_file_which_overrides_the_defaults(write):
    (chosen,) = resolve(write("c.toml", "drift = 0.1\ngap-open = 9\nseed = 3"), {"drift": 0.2}, ScoringSettings)
    assert chosen == ScoringSettings(drift=0.2, gap_open=9)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("\ndrfit = 0.1", "line 2.*did you mean 'drift'"),
        ("drift = 2", "line 1.*at most"),
        ("drift = nan", "a number"),
        ("exact = 'yes'", "true or false"),
        ("drift = ", "not valid TOML"),
    ],
)
def test_bad_files_are_refused(text, message, write):
    with pytest.raises(InputError, match=f"c.toml.*{message}"):
        read_config(write("c.toml", text))


def test_the_example_files_are_valid():
    examples = {path.stem: read_config(path) for path in (Path(__file__).parents[2] / "configs").glob("*.toml")}
    assert examples["paper"]["drift"] == 0
    assert all(examples.values())
