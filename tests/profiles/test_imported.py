"""Profiles from HMMER3 and hhm files, checked against the alignments that HMMER and hhmake made them from."""

import io
import shutil
import subprocess

import numpy as np
import pyhmmer
import pytest
from oracles import AMINO_ACIDS

import hbscore

AMINO = pyhmmer.easel.Alphabet.amino()
needs_hhmake = pytest.mark.skipif(not shutil.which("hhmake"), reason="HH-suite is not installed")


def model(path, **options):
    """hmmbuild's model of an a3m file, with its upper-case columns as match states."""
    with pyhmmer.easel.MSAFile(path, "a2m", digital=True, alphabet=AMINO) as file:
        alignment = file.read()
    alignment.name, alignment.description, alignment.accession = path.stem, "A family", "PF99999.1"
    builder = pyhmmer.plan7.Builder(AMINO, architecture="hand", **options)
    return builder.build_msa(alignment, pyhmmer.plan7.Background(AMINO))[0]


def text_of(hmm):
    hmm.write(stream := io.BytesIO())
    return stream.getvalue()


def distances(counts, truth):
    """Each column's total variation."""
    return np.abs(counts / counts.sum(1, keepdims=True) - truth / truth.sum(1, keepdims=True)).sum(1) / 2


@pytest.mark.parametrize("family", ["myoglobin", "fn3", "lamprey_globin"])
@pytest.mark.parametrize(
    "options", [{}, {"effective_number": "none"}, {"prior_scheme": "laplace"}, {"prior_scheme": None}]
)
def test_the_counts_are_recovered_from_under_any_prior(family, options, families, write):
    path = families / f"{family}.a3m"
    bare = np.array(model(path, prior_scheme=None, effective_number="none").match_emissions)[1:]
    (profile,), (direct,) = hbscore.build(write("a.hmm", text_of(model(path, **options)))), hbscore.build(path)
    assert distances(profile.effective, bare).mean() < 0.005
    assert distances(profile.effective, bare).max() < 0.1
    assert profile.effective.sum() == pytest.approx(direct.effective.sum(), rel=0.03)
    assert np.abs(profile.gaps - direct.gaps).mean() < 0.003
    assert (profile.rows, profile.description, profile.accession) == (direct.rows, "A family", "PF99999.1")


@pytest.mark.parametrize("family", ["myoglobin", "fn3"])
def test_an_alignment_scores_against_its_model_as_against_itself(family, families, write):
    path = families / f"{family}.a3m"
    own, itself = (
        next(iter(hbscore.align(path, target))).score for target in (write("a.hmm", text_of(model(path))), path)
    )
    assert own == pytest.approx(itself, rel=0.05)


def test_gaps_at_the_ends_of_rows_are_no_deletions(write):
    rows = ["MKWLEFHHCDYAG", "---LEFHHCDYAG", "MKWIE--HCEYAG", "MRWLDFHNCD---"]
    path = write("a.a3m", "".join(f">{k}\n{row}\n" for k, row in enumerate(rows)))
    gaps = hbscore.build(write("a.hmm", text_of(model(path))))[0].gaps
    assert [np.flatnonzero(field > 0.01).tolist() for field in gaps.T] == [[5, 6], [4], [7], []]


def test_a_model_of_one_sequence_is_that_sequence(write):
    sequence = pyhmmer.easel.TextSequence(name="one", sequence="MKWLEFHHC").digitize(AMINO)
    path = write("a.hmm", text_of(pyhmmer.plan7.Builder(AMINO).build(sequence, pyhmmer.plan7.Background(AMINO))[0]))
    np.testing.assert_allclose(hbscore.build(path)["one"].counts, np.eye(20)[[*map(AMINO_ACIDS.index, "MKWLEFHHC")]])
    with pytest.raises(hbscore.InputError, match="no raw counts"):
        hbscore.build(path, counts="raw")


def test_an_unknown_prior_is_named(families, write):
    hmm = model(families / "HTH.a3m")
    for column in range(hmm.M + 1):
        np.asarray(hmm.insert_emissions)[column] = np.arange(1, 21) / 210
    with pytest.warns(hbscore.HbscoreWarning, match="none of hmmbuild's.*a.hmm"):
        hbscore.build(write("a.hmm", text_of(hmm)))


def test_skip_bad_goes_past_a_damaged_model(families, write):
    first, second = (text_of(model(families / f"{name}.a3m")) for name in ("HTH", "CAP_HTH"))
    with pytest.warns(hbscore.HbscoreWarning, match="skipped .*a.hmm, line.*truncated"):
        library = hbscore.build(write("a.hmm", first[:3000] + b"\n" + second), skip_bad=True)
    assert library.names == ["CAP_HTH"]


def test_an_hhm_column_is_as_deep_as_the_share_of_rows_that_fill_it(write):
    columns = [
        f"A {k} 1000 1000{' *' * 18} {k}\n {leaving} 2000 0 0\n"
        for k, leaving in enumerate(("2000 * 415 * * * *", "0 * * * * 0 *", "0 * * * * 0 *"), 1)
    ]
    head = "HHsearch 1.5\nNAME PF00001.2 ; x ; A family\nLENG 3 match states\n"
    head += f"HMM {' '.join(AMINO_ACIDS)}\n M->M\n 0 * * 0 * 0 * * * *\n"
    profile = hbscore.build(write("a.hhm", head + "\n".join(columns) + "//\n"))["a"]
    np.testing.assert_allclose(profile.counts[:, :2], [[1, 1], [0.25, 0.25], [1, 1]], atol=1e-3)
    np.testing.assert_allclose(profile.gaps, [[0, 0.75, 0, 0], [0.75, 0, 0, 0], [0, 0, 0.75, 0]], atol=1e-3)
    assert (profile.accession, profile.description) == ("PF00001.2", "PF00001.2 ; x ; A family")


@needs_hhmake
@pytest.mark.parametrize("family", ["Caudal_act", "fn3", "lamprey_globin"])
def test_hhmake_s_pseudocounts_are_taken_out(family, families, tmp_path):
    for name, flags in (("plain", []), ("mixed", ["-nocontxt"])):
        command = ["hhmake", "-i", families / f"{family}.a3m", "-o", tmp_path / name, *flags]
        subprocess.run(command, check=True, capture_output=True)
    with pytest.warns(hbscore.HbscoreWarning, match="PCT true.*taken out"):
        plain, mixed, direct = hbscore.build([tmp_path / "plain", tmp_path / "mixed", families / f"{family}.a3m"])
    np.testing.assert_allclose(mixed.effective, plain.effective, atol=0.02)
    assert np.percentile(np.abs(plain.effective.sum(1) / direct.effective.sum(1) - 1), 98) < 0.1


def without(text, *keys):
    return b"".join(line for line in text.splitlines(keepends=True) if not line.startswith(keys))


def test_a_model_s_counts_do_not_depend_on_the_models_beside_it(families, write):
    texts = [text_of(model(families / f"{name}.a3m")) for name in ("HTH", "fn3", "Pkinase")]
    for text, among in zip(texts, hbscore.build(write("all.hmm", b"".join(texts))), strict=True):
        np.testing.assert_array_equal(hbscore.build(write("one.hmm", text))[0].effective, among.effective)


@pytest.mark.parametrize("options", [{}, {"prior_scheme": "laplace"}, {"prior_scheme": None}])
def test_optional_lines_may_be_missing(options, families, write):
    text = text_of(model(families / "fn3.a3m", **options))
    bare = without(text, b"EFFN", b"NSEQ", b"CKSUM", b"CONS", b"MAP", b"RF", b"MM", b"CS", b"DATE", b"  COMPO")
    whole, lacking = (hbscore.build(write("a.hmm", each))[0] for each in (text, bare))
    np.testing.assert_allclose(lacking.effective, whole.effective, atol=0.02)
    np.testing.assert_allclose(lacking.gaps, whole.gaps, atol=2e-3)


def test_a_model_of_one_sequence_needs_no_optional_line(write):
    sequence = pyhmmer.easel.TextSequence(name="one", sequence=AMINO_ACIDS + "X").digitize(AMINO)
    text = text_of(pyhmmer.plan7.Builder(AMINO).build(sequence, pyhmmer.plan7.Background(AMINO))[0])
    profile = hbscore.build(write("a.hmm", without(text, b"EFFN", b"NSEQ", b"CONS")))[0]
    np.testing.assert_allclose(profile.counts, np.eye(21, 20))


def test_a_model_converted_from_hmmer2_keeps_its_depth(families, write):
    """As hmmconvert leaves it: background inserts, no EFFN, a Laplace start, and scores in thousandths of a bit."""
    hmm = model(families / "myoglobin.a3m")
    native = hbscore.build(write("native.hmm", text_of(hmm)))[0]
    np.asarray(hmm.insert_emissions)[:] = pyhmmer.plan7.Background(AMINO).residue_frequencies
    transitions, emissions = np.asarray(hmm.transition_probabilities), np.asarray(hmm.match_emissions)
    transitions[0, :3] = np.array([hmm.nseq_effective + 1, 0, 1]) / (hmm.nseq_effective + 2)
    for values in (transitions[1:-1], emissions[1:]):
        values[:] = np.exp2(np.log2(values).round(3))
    converted = hbscore.build(write("a.hmm", without(text_of(hmm), b"EFFN")))[0]
    assert distances(converted.effective, native.effective).mean() < 0.01
    assert converted.effective.sum() == pytest.approx(native.effective.sum(), rel=0.03)
