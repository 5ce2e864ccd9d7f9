"""Profiles by name or accession, and the side that is split, checked against the same profiles given as objects."""

from dataclasses import replace

import pytest
from made_up_files import ONE, TWO, ffindex, unpacked

import hbscore
from hbscore import HbscoreWarning, InputError
from hbscore.profiles.library import stored
from hbscore.profiles.sides import open_sides
from hbscore.settings.profiles import ProfileSettings

LABELS = {"HTH": "PF00001.7", "a,b": "", "dir/c:d": "PF00003.1", "fn3": "PF00003.2"}


@pytest.fixture
def named(library, tmp_path):
    profiles = zip(hbscore.Library(library), LABELS.items(), strict=False)
    hbscore.build([replace(p, name=n, accession=a) for p, (n, a) in profiles], tmp_path / "l.h5", counts="raw").close()
    return tmp_path / "l.h5"


@pytest.mark.parametrize(
    ("selector", "names"),
    [
        ("HTH", ["HTH"]),
        ("fn3, HTH,fn3", ["fn3", "HTH"]),
        ("PF00001.7", ["HTH"]),
        ("PF00003", ["dir/c:d", "fn3"]),
        ("a,b", ["a,b"]),
        ("dir/c:d,a%2Cb", ["dir/c:d", "a,b"]),
    ],
)
def test_a_subset_is_those_profiles(named, selector, names):
    subset, whole = hbscore.build(f"{named}:{selector}"), hbscore.Library(named)
    assert subset.names == names
    assert list(stored(subset).digests) == [stored(whole).digests[whole.names.index(name)] for name in names]


@pytest.mark.parametrize(
    "text", ["fn3\r\n\r\n# so\r\nPF00001\r\n", '"name","n"\n"fn3",1\n"HTH",2', "profile\tcolumns\nfn3\t84\nHTH\t3\n"]
)
def test_a_file_of_names(named, text, write, cli, tmp_path):
    given = f"{named}:@{write('names.tsv', text)}"
    assert cli("build", given, "-o", tmp_path / "few.h5")[0] == 0
    assert hbscore.Library(tmp_path / "few.h5").names == ["fn3", "HTH"]
    assert "2 profiles" in cli("info", given)[1]
    for output in (named, tmp_path / "names.tsv"):
        assert "also an input" in cli("build", given, "-o", output, "--overwrite")[2]


def test_an_unknown_name_gets_the_nearest(named, write):
    names = write("names", "HTH\nfn4")
    with pytest.raises(InputError, match=r"'hth2'.*did you mean 'HTH'"):
        hbscore.build(f"{named}:fn3,hth2")
    with pytest.raises(InputError, match=r"names, line 2: .*'fn4'.*did you mean 'fn3'"):
        hbscore.build(f"{named}:@{names}")
    with pytest.raises(InputError, match="no profile is asked for"):
        hbscore.build(f"{named}:")
    with pytest.raises(KeyError, match="2 profiles"):
        hbscore.Library(named)["PF00003"]
    assert hbscore.Library(named)["PF00001"].name == "HTH"


def test_either_side_and_any_input_may_be_a_subset(named, families):
    sides = open_sides(f"{named}:HTH", f"{families}:fn3", None, ProfileSettings(), None)
    libraries = sides.queries, *sides.targets
    assert [(each.names, each.count_kind) for each in libraries] == [(["HTH"], "raw"), (["fn3"], "effective")]


def test_two_members_align_as_their_files_do(library, families, cli):
    by_name = cli("align", f"{library}:HTH", f"{library}:CAP_HTH")
    assert by_name[:2] == (0, cli("align", families / "HTH.a3m", families / "CAP_HTH.a3m")[1])


def test_sequences_spares_a_side_of_alignments(write, tmp_path):
    def names(query, target, **settings):
        sides = open_sides(query, target, None, ProfileSettings(**settings), None)
        return sides.queries.names, sides.targets[0].names

    (folder := tmp_path / "families").mkdir()
    write("families/a.fa", ">a1\nMKWLEF\n>a2\nMRWLEF\n"), write("families/b.fa", ">b1\nWWCHY\n>b2\nWWCHF\n")
    queries, rows = write("q.fa", ">q1\nMKWLEF\n>q2\nWWCHY\n"), ["a1", "a2", "b1", "b2"]
    with pytest.warns(HbscoreWarning, match="split only the query"):
        assert names(queries, folder, sequences=True) == (["q1", "q2"], ["a", "b"])
    with pytest.warns(HbscoreWarning, match="split only the target"):
        assert names(folder, queries, sequences=True) == (["a", "b"], ["q1", "q2"])
    with pytest.warns(HbscoreWarning, match="both sides"):
        assert names(folder, folder, sequences=True) == (rows, rows)
    assert names(queries, queries, sequences=True) == (["q1", "q2"], ["q1", "q2"])
    assert names(queries, folder, sequences_in="both") == (["q1", "q2"], rows)
    assert names(folder, folder, sequences_in="target") == (["a", "b"], rows)


def test_only_the_named_entries_of_a_database_are_parsed(tmp_path):
    unpacked(ffindex("db_a3m", {"one": ONE, "ragged": ONE + b">c\nM\n", "two": TWO}), tmp_path)
    assert hbscore.build(f"{tmp_path}/db:two,one").names == ["two", "one"]
    with pytest.raises(InputError, match="ragged"):
        hbscore.build(f"{tmp_path}/db:ragged")


def test_a_numbered_entry_is_still_found_by_the_name_in_its_content(tmp_path):
    unpacked(ffindex("db_a3m", {"1": ONE, "2": TWO}), tmp_path)
    assert hbscore.build(f"{tmp_path}/db:2").names == ["r"]
    assert hbscore.build(f"{tmp_path}/db:2,q").names == ["r", "q"]
