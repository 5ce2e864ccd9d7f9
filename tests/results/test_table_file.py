"""A table read back is checked against the hits that it was written from, and damaged ones against their damage."""

import gzip
from dataclasses import replace

import numpy as np
import pandas
import pytest
from made_up_hits import all_against_all, record

import hbscore
from hbscore.results.hits import table_of
from hbscore.results.table_file import Profiles, read_table

NAMES = ["=1+1", "two words\tand a tab", "<b>é</b>", "NA", "{query}", "#5%41"]


@pytest.fixture
def hits():
    records = [record(0, 1, 1e-3, log10_evalue=-1234.56789), record(1, 2, 0.0123456), record(3, 4, 2.5, (2, 9))]
    return all_against_all(NAMES, [*records, record(4, 5, 7.0, probability=None)])


@pytest.fixture
def table(hits, tmp_path):
    hits.write(tmp_path / "hits.tsv")
    return tmp_path / "hits.tsv"


@pytest.mark.parametrize(
    "saved",
    [
        bytes,
        gzip.compress,
        lambda data: data.replace(b"\n", b"\r\n") + b"\r\n",
        lambda data: data.decode().encode("utf-16"),
        lambda data: data.decode().encode("utf-8-sig"),
    ],
)
def test_a_table_reads_back(hits, table, saved):
    table.write_bytes(saved(table.read_bytes()))
    read, expected = read_table(table, Profiles(NAMES, None, "")), table_of(hits)
    pandas.testing.assert_frame_equal(pandas.DataFrame(read.rows), pandas.DataFrame(expected.rows), atol=1e-4)
    np.testing.assert_array_equal(read.rows["log10_evalue"], expected.rows["log10_evalue"])
    assert sorted(read_table(table).queries) == sorted(NAMES)


def test_a_cut_anywhere_is_refused(table):
    whole = table.read_bytes()
    for size in range(len(whole)):
        table.write_bytes(whole[:size])
        with pytest.raises(hbscore.InputError, match=r"hits\.tsv.*(cut short|expected the table)"):
            hbscore.cluster(table)


def test_without_its_settings_a_cut_within_a_line_is_refused(table, write):
    whole = table.read_bytes()
    for size in (size for size in range(len(whole)) if not whole[:size].endswith(b"\n")):
        with pytest.raises(hbscore.InputError, match=r"cut short|expected the table"):
            read_table(write("moved.tsv", whole[:size]))


@pytest.mark.parametrize(
    ("right", "wrong", "cause"),
    [
        ("\t2.5\t", "\t2,5\t", "line 4: evalue must be a number, not '2,5'"),
        ("\t2.5\t", "\tnan\t", "line 4: 'nan' is not an E-value"),
        ("\t2\t9\t", "\t2\t900\t", "line 4: the columns 2 to 900 do not lie in a profile of 100"),
        ("\t0.2857", "\t28.57", "line 4: '28.57' is not a probability"),
        ("\nNA\t", "\nNaN\t", "line 4: no profile is named 'NaN'"),
        ("\t2.5\t", "\t2.5\t\t", "line 4: this row has 18 fields"),
        ("\t", ",", "line 1: .*separated by tabs"),
    ],
)
def test_a_bad_field_is_refused_with_its_line(table, right, wrong, cause):
    table.write_text(table.read_text().replace(right, wrong))
    with pytest.raises(hbscore.InputError, match=cause):
        hbscore.cluster(table)


def test_a_foreign_library_is_refused(library, tmp_path, write):
    a, b, c = (hbscore.Library(library)[name] for name in ("HTH", "CAP_HTH", "fn3"))
    hits = hbscore.compare([a, b], output=tmp_path / "h.tsv")
    moved = write("moved.tsv", (tmp_path / "h.tsv").read_text())
    for source, profiles, cause in [
        (tmp_path / "h.tsv", [a, c], "'CAP_HTH' is only in the search"),
        (hits, [a, b, c], "'fn3' is only in the library"),
        (tmp_path / "h.tsv", [a, replace(b, effective=b.effective[::-1])], "the profiles differ"),
        (moved, [a, c], "line 2: no profile is named 'CAP_HTH'"),
        (moved, [a, replace(c, name="CAP_HTH")], f"line 2: 'CAP_HTH' has {len(b)} columns here"),
    ]:
        with pytest.raises(hbscore.InputError, match=cause):
            hbscore.cluster(source, library=profiles)
        with pytest.raises(hbscore.InputError, match="not belong"):
            hbscore.report(source, profiles, tmp_path / "r.html")
    assert not (tmp_path / "r.html").exists()
