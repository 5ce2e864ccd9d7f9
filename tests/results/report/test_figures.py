"""A report's figures where rounding twice, or storing them as float32, would change a digit."""

import math
from types import SimpleNamespace

import numpy as np

from hbscore.results.report.figures import figures_of
from hbscore.results.report.paths import Realigned, ShownPath
from hbscore.results.table import ROW


def row_of(**values):
    (row,) = np.zeros(1, ROW)
    for name, value in values.items():
        row[name] = value
    return row


def test_figures_are_rounded_once_from_the_exact_values():
    exact = {"score": 70001.251, "identity": 0.27451, "probability": 0.99496, "log10_evalue": math.log10(9.876) - 9000}
    row = row_of(**exact | {"identity": 0.275, "probability": 0.995})
    figures = figures_of(row, Realigned(ShownPath("51M", "|" * 51), SimpleNamespace(**exact)))
    assert figures == ("9.876e-9000", "70001.251", "0.275", "0.9950", "70001.3", "27%", "0.99")


def test_the_table_wins_where_aligning_again_gives_other_values():
    other = SimpleNamespace(score=5.0, identity=0.9, probability=0.1, log10_evalue=-1.0)
    row = row_of(score=91.65, identity=0.275, probability=0.5, log10_evalue=math.log10(1.234e-5))
    figures = figures_of(row, Realigned(ShownPath("51M"), other))
    assert figures == ("1.234e-05", "91.650", "0.275", "0.5000", f"{91.65:.1f}", f"{14 / 51:.0%}", "0.50")


def test_what_a_table_lacks_is_na():
    row = row_of(score=np.nan, identity=np.nan, probability=np.nan, log10_evalue=-np.inf)
    assert figures_of(row, Realigned(ShownPath("5M"), None)) == ("0", *["NA"] * 6)
