"""Names, pair lists and count tables, checked against values written out here and the standard library's unquote."""

import random
from urllib.parse import unquote

import pytest
from oracles import AMINO_ACIDS

from hbscore import InputError
from hbscore.files.counts import parse_counts
from hbscore.files.tables import read_pairs, table_name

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


def test_count_tables():
    assert parse_counts(f"# note\n{ROW}\n\n{ROW}", "t").tolist() == [list(range(20))] * 2
    assert parse_counts(f"{' '.join(AMINO_ACIDS[::-1])}\n{ROW}", "t").tolist() == [list(range(19, -1, -1))]


@pytest.mark.parametrize(
    ("row", "message"), [("1 2", "found 2"), ("-1" + ROW[1:], "not negative"), ("nan" + ROW[1:], "finite")]
)
def test_bad_count_tables(row, message):
    with pytest.raises(InputError, match=f"t, line 2.*{message}"):
        parse_counts(f"{ROW}\n{row}\n", "t")
