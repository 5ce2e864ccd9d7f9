"""A table read back is checked against the hits that it was written from, and damaged ones against their damage."""

import gzip
from dataclasses import replace

import numpy as np
import pandas
import pytest
from made_up_hits import all_against_all, record

import hbscore
from hbscore.results.hits import table_of
from hbscore.results.table_file import KnownProfiles, is_table, read_table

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
    read, expected = read_table(table, KnownProfiles(NAMES, None, "")), table_of(hits)
    pandas.testing.assert_frame_equal(pandas.DataFrame(read.rows), pandas.DataFrame(expected.rows), atol=1e-4)
    np.testing.assert_array_equal(read.rows["log10_evalue"], expected.rows["log10_evalue"])
    assert sorted(read_table(table).queries) == sorted(NAMES)


def as_r_writes(frame, separator, decimal="."):
    def cell(value):
        if isinstance(value, str):
            return '"' + value.replace('"', '\\"') + '"'
        return "NA" if pandas.isna(value) else f"{value:.15g}".replace(".", decimal)

    rows = [frame.columns, *([str(k), *row] for k, row in enumerate(frame.itertuples(index=False), 1))]
    return "".join(separator.join(map(cell, row)) + "\n" for row in rows)


RESAVED = {
    "pandas": lambda frame: frame.to_csv(),
    "pandas, tabs": lambda frame: frame.to_csv(sep="\t"),
    "all quoted, decimal commas": lambda frame: frame.to_csv(index=False, decimal=",", quoting=1),
    "semicolons": lambda frame: "sep=;\nMy hits;;\n" + frame.to_csv(sep=";", decimal=",", index=False) + ";;;\n",
    "tabs, decimal commas": lambda frame: frame.to_csv(sep="\t", decimal=",", index=False),
    "reordered": lambda frame: frame[frame.columns[::-1]].to_csv(sep="\t", index=False),
    "dropped": lambda frame: frame.drop(columns=["cigar", "qlen", "tlen"]).to_csv(sep="\t", index=False),
    "places as floats": lambda frame: frame.astype({"qstart": float}).to_csv(),
    "R": lambda frame: as_r_writes(frame, " "),
    "R, tabs": lambda frame: as_r_writes(frame, "\t"),
    "R, semicolons": lambda frame: as_r_writes(frame, ";", ","),
}


@pytest.mark.parametrize("end", ["\n", ""])
@pytest.mark.parametrize("way", RESAVED)
@pytest.mark.filterwarnings("ignore:.*the last line has no end")
def test_a_table_that_another_program_saved_reads_back(table, write, way, end):
    frame = pandas.read_csv(table, sep="\t", keep_default_na=False, na_values={"confidence": "NA", "probability": "NA"})
    frame = frame.assign(note='the 5" end, or; not')[1:]
    saved = write("saved.txt", RESAVED[way](frame).removesuffix("\n") + end)
    known = KnownProfiles(NAMES, np.full(len(NAMES), 100), "")
    assert is_table(saved)
    read, expected = read_table(saved, known).rows, read_table(table, known).rows[1:]
    pandas.testing.assert_frame_equal(pandas.DataFrame(read), pandas.DataFrame(expected))
    with pytest.raises(hbscore.InputError, match="cut short"):
        read_table(write("cut.txt", RESAVED[way](frame)[:-40]), known)


def test_a_last_line_that_cannot_be_checked_gets_a_warning(write):
    with pytest.warns(hbscore.HbscoreWarning, match="last line has no end"):
        assert len(read_table(write("t.csv", "query,target,evalue\na,b,2.7")).rows) == 1


def test_a_cut_anywhere_is_refused(table):
    whole = table.read_bytes()
    for size in range(len(whole) - 1):
        table.write_bytes(whole[:size])
        with pytest.raises(hbscore.InputError, match=r"hits\.tsv.*(cut short|expected the table)"):
            hbscore.cluster(table)


def test_without_its_settings_a_cut_within_a_line_is_refused(table, write):
    whole = table.read_bytes()
    for size in (size for size in range(len(whole)) if b"\n" not in whole[size - 1 : size + 1] or not size):
        with pytest.raises(hbscore.InputError, match=r"cut short|expected the table"):
            read_table(write("moved.tsv", whole[:size]))


@pytest.mark.parametrize(
    ("right", "wrong", "cause"),
    [
        ("\t2.5\t", "\t2.5x\t", "line 4: evalue must be a number, not '2.5x'"),
        ("\t2.5\t", "\tnan\t", "line 4: 'nan' is not an E-value"),
        ("\t2\t9\t", "\t2\t900\t", "line 4: the columns 2 to 900 do not lie in a profile of 100"),
        ("\t0.2857", "\t28.57", "line 4: '28.57' is not a probability"),
        ("\nNA\t", "\nNaN\t", "line 4: no profile is named 'NaN'"),
        ("\t2.5\t", "\t2.5\t\t", "line 4: this row has 18 fields"),
        ("evalue", "e", "line 1: .*lacks evalue"),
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
