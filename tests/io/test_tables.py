"""Names, pair lists and count tables, checked against values written out here and the standard library's unquote."""

import csv
import random
from urllib.parse import unquote

import numpy as np
import pandas as pd
import pytest
from Bio.SeqUtils import seq3
from oracles import AMINO_ACIDS

from hbscore import InputError
from hbscore.io.counts import parse_counts
from hbscore.io.log import ReadLog
from hbscore.io.pairs import read_pairs
from hbscore.io.tables import table_name
from hbscore.profiles.inputs import read_observed
from hbscore.settings.profiles import ProfileSettings

INDEX = {"a": 0, "b c": 1, "=d": 2}
ROW = " ".join(map(str, range(20)))


def test_any_name_is_one_harmless_field_that_decodes():
    rng = random.Random(0)
    for _ in range(2000):
        name = "".join(rng.choices('=+-@"#% \t\n\r/é2A\u2028', k=rng.randint(1, 5)))
        field = table_name(name)
        assert unquote(field) == name
        assert field.splitlines() == field.split("\t") == [field.strip()]
        assert field[0] not in '=+-@"#'


def test_an_accent_matches_in_either_spelling(write):
    index = {"caf\u00e9": 0, "the\u0301": 1}
    assert read_pairs(write("pairs", "cafe\u0301\tth\u00e9\n"), index, index) == [(0, 1)]


@pytest.mark.parametrize(
    "text", ["a\tb c\tmore\n=d\ta", "query\ttarget\r\na\tb c\r\n\r\n%3Dd\ta\r\n", '# note\n"a","b c"\n=d;a\n']
)
def test_pair_lists(text, write):
    assert read_pairs(write("pairs", text), INDEX, INDEX) == [(0, 1), (2, 0)]


@pytest.mark.parametrize(
    ("text", "message"), [("a\ta\na\tz\n", "line 2: no target is named 'z'"), ("a\n", "line 1"), ("", "no pairs")]
)
def test_bad_pair_lists(text, message, write):
    with pytest.raises(InputError, match=message):
        read_pairs(write("pairs", text), INDEX, INDEX)


@pytest.mark.filterwarnings("ignore:.*title")
@pytest.mark.parametrize(
    "text",
    [
        "target\tquery\nb c\ta\na\t=d\n",
        ",score,Query,Target\n0,9,a,b c\n1,8,=d,a\n",
        '"query" "target"\n"1" "a" "b c"\n"2" "=d" "a"\n',
        "My pairs\n\n# sseqid;qseqid\nb c;a\na;=d\n",
    ],
)
def test_pair_lists_go_by_their_headers(text, write):
    assert read_pairs(write("pairs", text), INDEX, INDEX) == [(0, 1), (2, 0)]


COUNTS = np.array([np.arange(20) + 0.5, np.arange(20) * 100.25, np.arange(20)[::-1]])
FRAME = pd.DataFrame(COUNTS, columns=list(AMINO_ACIDS))
TABLES = {
    "easel": "# note\n" + FRAME.to_csv(sep=" ", header=False, index=False).replace("\n", " # a remark\n\n"),
    "another order": FRAME.iloc[:, ::-1].to_csv(sep=" ", index=False),
    "pandas": FRAME.to_csv(),
    "pandas, printed": FRAME.to_string(),
    "named index": FRAME.rename_axis("position").to_csv(sep="\t"),
    "index alone": FRAME.to_csv(header=False),
    "unnamed columns": pd.DataFrame(COUNTS).to_csv(),
    "unnamed columns, no index": pd.DataFrame(COUNTS).to_csv(index=False),
    "write.table": FRAME.rename(index=str).to_csv(sep=" ", index_label=False, quoting=csv.QUOTE_NONNUMERIC),
    "write.csv of a matrix": pd.DataFrame(COUNTS, columns=[f"V{k + 1}" for k in range(20)]).to_csv(
        quoting=csv.QUOTE_ALL
    ),
    "decimal commas": "sep=;\n" + FRAME.to_csv(sep=";", decimal=",", index=False),
    "quoted decimal commas": FRAME.to_csv(decimal=",", index=False),
    "tabs and decimal commas": FRAME.to_csv(sep="\t", decimal=",", header=False, index=False),
    "three letters": FRAME.rename(columns=seq3).to_csv(index=False),
    "title and empty cells": "Counts of 2026"
    + "," * 21
    + "\n,,\n"
    + FRAME.rename(columns=str.lower).to_csv(lineterminator=",\n"),
    "totals": pd.concat([FRAME, FRAME.sum().to_frame("Total").T]).assign(gaps=1).to_csv(),
    "savetxt": "# " + FRAME.iloc[:, ::-1].to_csv(sep=" ", index=False, float_format="%.8e"),
}


@pytest.mark.filterwarnings("ignore::hbscore.HbscoreWarning")
@pytest.mark.parametrize("kind", TABLES)
def test_count_tables_as_other_programs_save_them(kind, write):
    (table,) = read_observed(write("t", TABLES[kind]), ProfileSettings())
    np.testing.assert_array_equal(table.counts, COUNTS)


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("1 2", "found 2"),
        (ROW + " 1", "found 21"),
        ("-1" + ROW[1:], "not negative"),
        ("nan" + ROW[1:], "finite"),
        ("#DIV/0!" + ROW[1:], "A is '#DIV/0!'"),
        (ROW[:-2] + "#N/A", "Y is '#N/A'"),
        ("1,234" + ROW[1:], "decimal or in thousands"),
    ],
)
@pytest.mark.parametrize("separator", [" ", "\t"])
def test_bad_count_tables(row, message, separator):
    with pytest.raises(InputError, match=f"t, line 2.*{message}"):
        parse_counts(f"{ROW[::-1]}\n{row}\n".replace(" ", separator), "t", ReadLog())


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (pd.DataFrame(np.ones((20, 20)), list(AMINO_ACIDS)).to_csv(header=False), "transpose"),
        (FRAME.drop(columns="W").to_csv(), "line 1.*each of the 20"),
        (FRAME.assign(total=9).to_csv(index=False).replace(",total", ""), "line 2.*found 21"),
    ],
    ids=["transposed", "a residue missing", "a last column with no name"],
)
def test_tables_that_would_be_misread_are_refused(text, message, write):
    with pytest.raises(InputError, match=message):
        read_observed(write("t", text), ProfileSettings())
